package message

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"chkmail/internal/sys/ascii"
)

const maxDate = 512

var (
	clockPattern = regexp.MustCompile(`(\d{1,2}) ?: ?(\d{1,2})(?: ?: ?(\d{1,2})(?:\.\d+)?)?(?: ?([ap]m)\b)?`)
	// Some programs write the time with dots.
	dottedClock = regexp.MustCompile(` (\d\d)\.(\d\d)\.(\d\d)( |$)`)
	zonePattern = regexp.MustCompile(`([+-]) ?(\d{1,2}):?(\d\d)?\b`)
	isoDay      = regexp.MustCompile(`^(\d{4})[-/](\d\d)[-/](\d\d)`)
	dateWord    = regexp.MustCompile(`\d+|\pL+`)
)

// ParseDate reads a date of RFC 5322, its obsolete forms (4.3) included, and
// the others that mail readers show: those of ISO 8601, asctime and
// JavaScript. An unknown or missing zone is UTC. It returns the zero time for
// what is no date.
func ParseDate(value string) time.Time {
	if len(value) > maxDate {
		return time.Time{}
	}
	const usual = "Mon, 2 Jan 2006 15:04:05 -0700"
	if date, err := time.Parse(usual, value); err == nil {
		return date
	}
	value = strings.Join(strings.Fields(withoutComments(DecodeWords(value))), " ")
	if date, err := time.Parse(usual, value); err == nil {
		return date
	}
	value = dottedClock.ReplaceAllString(strings.ToLower(value), " $1:$2:$3 ")
	clock := clockPattern.FindStringSubmatch(value)
	if clock == nil {
		return time.Time{}
	}
	before, after, _ := strings.Cut(value, clock[0])
	offset, after := cutZone(after)
	year, month, day := readDay(before + " " + after)
	hour := number(clock[1])
	minute := number(clock[2])
	second := number(clock[3])
	switch {
	case clock[4] == "am" && hour == 12:
		hour = 0
	case clock[4] == "pm" && hour < 12:
		hour += 12
	}
	const leapSecond = 60
	date := time.Date(year, month, day, hour, minute, min(second, leapSecond-1), 0, time.FixedZone("", offset))
	if year == 0 || date.Month() != month || date.Day() != day || minute > 59 || second > leapSecond {
		return time.Time{}
	}
	return date
}

// withoutComments puts a blank for each comment. They nest, and may stand anywhere.
func withoutComments(value string) string {
	plain := make([]byte, 0, 64)
	depth := 0
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case c == '(':
			depth++
		case c == ')' && depth > 0:
			depth--
			plain = append(plain, ' ')
		case depth == 0:
			plain = append(plain, c)
		case c == '\\':
			i++
		}
	}
	return string(plain)
}

// cutZone takes the zone, in seconds east, out of what follows the time of day.
func cutZone(text string) (offset int, rest string) {
	const hour, minute = 3600, 60
	if zone := zonePattern.FindStringSubmatch(text); zone != nil {
		offset = number(zone[2])*hour + number(zone[3])*minute
		if zone[1] == "-" {
			offset = -offset
		}
		return offset, strings.Replace(text, zone[0], " ", 1)
	}
	name, _, _ := strings.Cut(strings.TrimSpace(text), " ")
	switch name {
	case "edt":
		offset = -4
	case "est", "cdt":
		offset = -5
	case "cst", "mdt":
		offset = -6
	case "mst", "pdt":
		offset = -7
	case "pst":
		offset = -8
	}
	return offset * hour, text
}

// readDay finds a month's name, and a day and a year in that order. The year is 0 if there is none.
func readDay(text string) (year int, month time.Month, day int) {
	if iso := isoDay.FindStringSubmatch(text); iso != nil {
		return number(iso[1]), time.Month(number(iso[2])), number(iso[3])
	}
	var numbers []string
	for _, word := range dateWord.FindAllString(text, -1) {
		if word[0] <= '9' {
			numbers = append(numbers, word)
		} else if named := monthNamed(word); named != 0 {
			month = named
		}
	}
	if len(numbers) < 2 || len(numbers[1]) < 2 || len(numbers[1]) > 4 {
		return 0, 0, 0
	}
	year = number(numbers[1])
	switch {
	case len(numbers[1]) == 4:
	case year < 50:
		year += 2000
	default:
		year += 1900
	}
	return year, month, number(numbers[0])
}

func monthNamed(word string) time.Month {
	const shortest = 3
	for month := time.January; month <= time.December; month++ {
		if len(word) >= shortest && ascii.HasPrefixFold(month.String(), word) {
			return month
		}
	}
	return 0
}

// number is 0 for a part that was left out.
func number(digits string) int {
	value, _ := strconv.Atoi(digits)
	return value
}
