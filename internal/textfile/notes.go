package textfile

import (
	"fmt"
	"slices"
	"strings"
)

// Notes collects what a reader left out of a file, or had to assume. Its size
// is bounded whatever the file holds. The zero value is empty.
type Notes struct{ list []note }

type note struct {
	text        string
	names       []string
	count, line int
}

const maxNotes, maxNames = 40, 12

func (n *Notes) find(text string) *note {
	for i := range n.list {
		if n.list[i].text == text {
			return &n.list[i]
		}
	}
	if len(n.list) == maxNotes {
		return &note{}
	}
	n.list = append(n.list, note{text: text})
	return &n.list[len(n.list)-1]
}

// Add notes a fact about the whole file, once.
func (n *Notes) Add(text string) { n.find(text) }

// Count notes one more place that text applies to. A line of 0 is unknown.
func (n *Notes) Count(text string, line int) {
	entry := n.find(text)
	if entry.count++; entry.count == 1 {
		entry.line = line
	}
}

// Name adds a name to the list that follows text.
func (n *Notes) Name(text, name string) {
	entry := n.find(text)
	if len(entry.names) > maxNames || slices.Contains(entry.names, name) {
		return
	}
	entry.names = append(entry.names, strings.Clone(name))
}

// Lines returns the notes in the order in which they arose, fit for a terminal.
func (n *Notes) Lines() []string {
	var lines []string
	for _, entry := range n.list {
		text, separator := entry.text, ": "
		for i, name := range entry.names {
			if i == maxNames {
				name = "and more"
			}
			text, separator = fmt.Sprintf("%s%s%.40s", text, separator, name), ", "
		}
		switch {
		case entry.count == 1 && entry.line > 0:
			text += fmt.Sprintf(": 1, on line %d", entry.line)
		case entry.line > 0:
			text += fmt.Sprintf(": %d, the first on line %d", entry.count, entry.line)
		case entry.count > 0:
			text += fmt.Sprintf(": %d", entry.count)
		}
		lines = append(lines, Printable(text))
	}
	return lines
}
