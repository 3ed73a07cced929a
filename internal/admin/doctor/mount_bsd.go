//go:build !linux

package doctor

const noexecFlag = 0x4 // MNT_NOEXEC
