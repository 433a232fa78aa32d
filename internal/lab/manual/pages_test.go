package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

const (
	// A longer cell is a paragraph, and belongs under a heading. A longer guide has more than its task needs.
	cellLimit  = 300
	guideLimit = 1300
)

const root = "../../.."

var repository = os.DirFS(root)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// filesIn lists the files below a folder of the repository whose names end in a suffix.
func filesIn(t *testing.T, folder, suffix string) (names []string) {
	t.Helper()
	err := fs.WalkDir(repository, folder, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.HasSuffix(name, suffix) {
			names = append(names, name)
		}
		return err
	})
	if err != nil || len(names) == 0 {
		t.Fatalf("no %s files in %s: %v", suffix, folder, err)
	}
	return names
}

func pages(t *testing.T) []string {
	t.Helper()
	return append(filesIn(t, "docs", ".md"), "README.md")
}

var (
	fencedBlock = regexp.MustCompile("(?ms)^```.*?^```")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
	link        = regexp.MustCompile(`(?:\]\(|<img src=")([^)"\s]+)`)
)

// prose returns a page without its fenced blocks, in which a comment could be taken for a heading.
func prose(t *testing.T, page string) string {
	t.Helper()
	return fencedBlock.ReplaceAllString(read(t, page), "")
}

// hasAnchor reports whether a page has a heading to which GitHub gives that anchor.
func hasAnchor(t *testing.T, page, anchor string) bool {
	t.Helper()
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		if strings.ReplaceAll(words, " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestLinksLeadSomewhereAndToEveryPage(t *testing.T) {
	linked := map[string]bool{"README.md": true}
	for _, page := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(prose(t, page), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
				linked[target] = true
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			} else if anchor != "" && !hasAnchor(t, target, anchor) {
				t.Errorf("%s links to %s, and that page has no such heading", page, match[1])
			}
		}
	}
	for _, page := range pages(t) {
		if !linked[page] {
			t.Errorf("no page links to %s", page)
		}
	}
}

func TestPagesThatTheCodeNamesExist(t *testing.T) {
	pageName := regexp.MustCompile(`\bdocs/[\w/-]+\.(md|png)`)
	for _, folder := range []string{"callctl", "cmd", "floor", "internal", "media", "monp", "packaging", "timers"} {
		for _, file := range filesIn(t, folder, "") {
			for _, name := range pageName.FindAllString(read(t, file), -1) {
				if _, err := fs.Stat(repository, name); err != nil {
					t.Errorf("%s names %s, which does not exist", file, name)
				}
			}
		}
	}
}

func TestTableCellsAreShort(t *testing.T) {
	linkTarget := regexp.MustCompile(`\]\([^)]*\)`)
	for _, page := range pages(t) {
		for line := range strings.Lines(prose(t, page)) {
			if !strings.HasPrefix(line, "|") {
				continue
			}
			for cell := range strings.SplitSeq(linkTarget.ReplaceAllString(line, ""), " | ") {
				if n := utf8.RuneCountInString(strings.Trim(cell, "| \n")); n >= cellLimit {
					t.Errorf("%s has a table cell of %d characters: %.60s", page, n, cell)
				}
			}
		}
	}
}

func TestGuidesAreShort(t *testing.T) {
	for _, guide := range filesIn(t, "docs/guides", ".md") {
		if n := len(strings.Fields(read(t, guide))); n >= guideLimit {
			t.Errorf("%s has %d words; move its rare cases to the reference", guide, n)
		}
	}
}
