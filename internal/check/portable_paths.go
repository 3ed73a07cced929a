package check

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"git-update-hook/internal/text/escape"
)

var portablePaths = &Check{
	Key:    "portable-paths",
	Schema: `{"description": "Refuse new paths that cannot be checked out on Windows or macOS.", "type": "boolean"}`,
	Hint:   "run REBASE, mark each such commit `edit`, and rename the path there with git mv",
	Parse:  whenTrue(PortablePaths{}),
}

// PortablePaths refuses a new path that cannot be checked out on Windows or macOS.
type PortablePaths struct{}

func (PortablePaths) Check() *Check { return portablePaths }
func (PortablePaths) Form() string  { return "true" }

func (PortablePaths) File(pass *Pass, file *File) error {
	if !file.Added {
		return nil
	}
	folder := ""
	for name := range strings.SplitSeq(file.Path, "/") {
		if fault := unportable(name); fault != "" {
			if old, err := file.InOneParent(file.Path); err != nil || old {
				return err
			}
			pass.Refuse("where " + escape.Quote(pass.Show(name)) + " " + fault)
			return nil
		}
		twins, err := file.Twins(folder+name, foldName)
		if err != nil {
			return err
		}
		for _, twin := range twins {
			if old, err := file.InOneParent(folder+name, folder+twin); err != nil {
				return err
			} else if !old {
				pass.Refuse("which differs from " + pass.Show(folder+twin) + " only by case or Unicode form")
				return nil
			}
		}
		folder += name + "/"
	}
	return nil
}

// foldName returns the same for two names that Windows or macOS takes for one.
func foldName(name string) string {
	return strings.Map(func(r rune) rune {
		if 0x200c <= r && r <= 0x200f || 0x202a <= r && r <= 0x202e || 0x206a <= r && r <= 0x206f || r == 0xfeff {
			return -1 // HFS+ ignores these
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFD.String(name))
}

func unportable(name string) string {
	folded := foldName(name)
	stem, _, _ := strings.Cut(folded, ".")
	stem = strings.TrimRight(stem, " ")
	number, isPort := "", strings.HasPrefix(stem, "com") || strings.HasPrefix(stem, "lpt")
	if isPort {
		number = stem[3:]
	}
	switch at := strings.IndexFunc(name, func(r rune) bool { return r < ' ' || strings.ContainsRune(`<>:"\|?*`, r) }); {
	case !utf8.ValidString(name):
		return "is not UTF-8"
	case at >= 0:
		return "has the character " + escape.Quote(name[at:at+1]) + ", which Windows does not allow"
	case strings.HasSuffix(name, ".") || strings.HasSuffix(name, " "):
		return "ends in a dot or a space, which Windows drops"
	case folded == ".git" || folded == "git~1":
		return "can stand for .git"
	case slices.Contains([]string{"con", "prn", "aux", "nul", "conin$", "conout$"}, stem),
		isPort && utf8.RuneCountInString(number) == 1 && strings.Contains("123456789¹²³", number):
		return "is a name that Windows reserves for a device"
	case len(utf16.Encode([]rune(name))) > 255:
		return "is longer than 255 characters"
	}
	return ""
}
