package message

import (
	"chkmail/internal/message/document"
	"chkmail/internal/sys/ascii"
)

// searchScript finds the full URLs in code, also those in base64, in escapes or in pieces.
func (f *linkFinder) searchScript(script []byte) {
	if f.done {
		return
	}
	for code := range document.Undisguised(script) {
		f.searchText(code, Resource)
	}
}

// readInlineAddress looks into a URL that holds a script, a page or a picture itself.
func (r *htmlReader) readInlineAddress(value []byte) {
	switch {
	case ascii.HasPrefixFold(value, "javascript:"), ascii.HasPrefixFold(value, "data:text/"), ascii.HasPrefixFold(value, "data:application/"):
		r.finder.searchScript(value)
	case r.keep && ascii.HasPrefixFold(value, "data:image/") && len(r.facts.pictures) < maxPictures:
		r.facts.pictures = append(r.facts.pictures, &Part{Raw: document.InlineData(value)})
	}
}
