package gitrepo

import (
	"os"
	"syscall"
)

// mapFile maps a file that Git never changes once it has its name: a pack, an index, or packed-refs.
// The mapping outlives the file, so a repack during a push takes nothing away.
func mapFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return syscall.Mmap(int(file.Fd()), 0, int(info.Size()), syscall.PROT_READ, syscall.MAP_PRIVATE)
}

func unmap(data []byte) { _ = syscall.Munmap(data) } // which fails only if nothing was mapped
