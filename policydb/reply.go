package policydb

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Reply is an SMTP refusal. The zero Reply means no objection.
type Reply struct {
	Code int    // 400 to 599
	DSN  string // such as 5.7.1
	Text string
}

// Refuses reports whether r is a refusal.
func (r Reply) Refuses() bool { return r.Code != 0 }

// Temporary reports whether the client is to try again.
func (r Reply) Temporary() bool { return r.Code/100 == 4 }

// String is the reply as the client sees it, or "" for no objection.
func (r Reply) String() string {
	if !r.Refuses() {
		return ""
	}
	return strconv.Itoa(r.Code) + " " + r.DSN + " " + r.Text
}

var replyPattern = regexp.MustCompile(`(?is)^(?:ERROR:\s*)?([45]\d\d)[: ]\s*[245](\.\d{1,3}\.\d{1,3})[: ]\s*(.*)$`)

// ParseReply reads OK, REJECT, TEMPFAIL or [ERROR:]550:5.7.1:text. A malformed
// ERROR value gives both an error and the reply of REJECT, as it does in old tables.
func ParseReply(value string) (Reply, error) {
	denied := Reply{550, "5.7.0", "Access denied"}
	upper := strings.ToUpper(value)
	switch upper {
	case "OK":
		return Reply{}, nil
	case "REJECT":
		return denied, nil
	case "TEMPFAIL":
		return Reply{421, "4.5.1", "For some reason I can't serve you now. Try again later."}, nil
	}
	if m := replyPattern.FindStringSubmatch(value); m != nil {
		code, _ := strconv.Atoi(m[1])
		if m[3] == "" {
			m[3] = denied.Text
		}
		// Postfix fails the whole connection if the two codes differ in class.
		return Reply{code, m[1][:1] + m[2], m[3]}, nil
	}
	err := fmt.Errorf("%q is not OK, REJECT, TEMPFAIL or ERROR:550:5.7.1:text", value)
	if strings.HasPrefix(upper, "ERROR") {
		return denied, err
	}
	return Reply{}, err
}
