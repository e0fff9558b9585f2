// Package weights reads the numbers that checks add to the envelope weight.
package weights

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"chkmail/internal/textfile"
)

var equals = regexp.MustCompile(`\s*=\s*`)

// Number reads one weight.
func Number(text string) (float64, error) {
	weight, err := strconv.ParseFloat(strings.Replace(text, "−", "-", 1), 64) // the minus sign of typeset text
	if err != nil || math.IsNaN(weight) || math.IsInf(weight, 0) {
		return 0, fmt.Errorf("%q is not a number", text)
	}
	return weight, nil
}

// Parse reads a list such as "pass=10 fail=-50", and hands set each name in lower case.
func Parse(text string, set func(name string, weight float64) error) error {
	for _, pair := range textfile.List(equals.ReplaceAllString(text, "=")) {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return fmt.Errorf("%q is not name=weight", pair)
		}
		weight, err := Number(value)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := set(strings.ToLower(name), weight); err != nil {
			return err
		}
	}
	return nil
}
