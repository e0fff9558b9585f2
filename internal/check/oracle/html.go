package oracle

import (
	"chkmail/internal/message"
)

func shortHTML(e *evidence) finding {
	const enough = 100
	for _, part := range e.html {
		if size := len(part.Text); size < enough && (len(e.plain) == 0 || 2*size <= len(part.Source)) {
			return found("%d bytes of text in %d of HTML", size, len(part.Source))
		}
	}
	return finding{}
}

func unwantedTags(e *evidence) finding {
	var sources [][]byte
	for _, part := range e.html {
		sources = append(sources, part.Source)
	}
	return listed(quoted(e.data.tags.matches(sources...)), 3)
}

func manyTags(e *evidence) finding {
	for _, part := range e.html {
		if 5*part.HTML.Tags > len(part.Text) {
			return found("%d tags for %d bytes of text", part.HTML.Tags, len(part.Text))
		}
	}
	return finding{}
}

func invalidTags(e *evidence) finding {
	count := 0
	for _, part := range e.html {
		count += part.HTML.UnknownTags
	}
	return foundTimes(min(count, maxFaults), "unknown tags : %d", count)
}

// hiddenText spares a newsletter's preview line, which is short, and its
// layout for phones, which repeats the visible words.
func hiddenText(e *evidence) finding {
	const previewLine, sentence = 150, 40
	for _, part := range e.html {
		hidden := letters(part.HTML.Hidden, maxScanned)
		long := hidden > previewLine || hidden > sentence && letters(part.Text, hidden) < hidden && !e.fromList()
		if long && sharedWords(part.HTML.Hidden, part.Text) < 0.5 {
			return found("%d hidden letters", hidden)
		}
	}
	return finding{}
}

func imageOnly(e *evidence) finding {
	const caption = 10
	if len(e.html) == 0 || e.html[0].HTML.RemoteImages == 0 || letters(e.html[0].Text, caption) == caption {
		return finding{}
	}
	for _, link := range e.mail.Links {
		if link.Kind == message.Anchor {
			return found("an image and a link to %s", link.Host)
		}
	}
	return finding{}
}

// passwordForm looks at attached pages too, where most such forms are.
func passwordForm(e *evidence) finding {
	for _, part := range e.mail.Parts {
		if part.HTML != nil && part.HTML.Passwords > 0 {
			return found("password fields : %d", part.HTML.Passwords)
		}
	}
	return finding{}
}
