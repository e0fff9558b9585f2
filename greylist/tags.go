package greylist

import "strings"

const digits = "0123456789"

// withoutTags removes from a sender's local part what changes with each
// message, or even each attempt.
func withoutTags(user string) string {
	user = withoutSRS(withoutBATV(user))
	if base, detail, tagged := strings.Cut(user, "+"); tagged && base != "" && strings.ContainsAny(detail, digits+"=") {
		user = base
	}
	return withoutSerials(user)
}

// withoutBATV reads prvs=TAG=user, prvs=user=TAG, msprvs1=TAG=user and btv1==TAG==user.
func withoutBATV(user string) string {
	scheme, rest, _ := strings.Cut(user, "=")
	if scheme != "prvs" && scheme != "msprvs1" && scheme != "btv1" {
		return user
	}
	first, second, tagged := strings.Cut(strings.TrimLeft(rest, "="), "=")
	if !tagged {
		return user
	}
	if last := strings.LastIndexByte(rest, '='); scheme == "prvs" && !isBATVTag(first) && isBATVTag(rest[last+1:]) {
		return rest[:last]
	}
	return strings.TrimLeft(second, "=")
}

// isBATVTag knows a key number, a day and a signature, such as 0123abcdef.
func isBATVTag(text string) bool {
	return len(text) >= 9 && strings.Trim(text[:4], digits) == "" && strings.Trim(text, digits+"abcdef") == ""
}

// withoutSRS turns SRS0=HASH=TIME=domain=user, also inside SRS1=HASH=forwarder==,
// into srs=domain=user.
func withoutSRS(user string) string {
	if len(user) < 5 || user[:4] != "srs0" && user[:4] != "srs1" || !strings.ContainsAny(user[4:5], "=+-") {
		return user
	}
	rest := user[5:]
	if user[3] == '1' {
		if fields := strings.SplitN(rest, "=", 3); len(fields) == 3 && fields[2] != "" {
			rest = fields[2][1:]
		}
	}
	if fields := strings.SplitN(rest, "=", 4); len(fields) == 4 {
		return "srs=" + fields[2] + "=" + withoutBATV(fields[3])
	}
	return user
}

// withoutSerials puts "#" for each word that is a number or looks like a
// message's id. A name with a number, such as bob42, is neither.
func withoutSerials(user string) string {
	if !strings.ContainsAny(user, digits) {
		return user
	}
	var out strings.Builder
	for {
		end := strings.IndexAny(user, "-_.=+/")
		if end < 0 {
			end = len(user)
		}
		// A short number alone, such as 1234567@, is someone's account.
		if word := user[:end]; isID(word) || word != "" && strings.Trim(word, digits) == "" && (out.Len() > 0 || end < len(user)) {
			out.WriteByte('#')
		} else {
			out.WriteString(word)
		}
		if end == len(user) {
			return out.String()
		}
		out.WriteByte(user[end])
		user = user[end+1:]
	}
}

func isID(word string) bool {
	if len(word) < 6 || !strings.ContainsAny(word, digits) {
		return false
	}
	hexadecimal := strings.Trim(word, digits+"abcdef") == "" && strings.Trim(word, digits) != ""
	mixed := len(word) >= 8 && strings.ContainsAny(strings.Trim(word, digits), digits)
	return hexadecimal || mixed || len(word) >= 20
}
