package quota

import (
	"fmt"
	"testing"
)

func TestParseRule(t *testing.T) {
	rule, err := ParseRule("Messages=50/1H, messages=40/3600 bytes=1M/1d\tsize=10k account=Firm auth=yes")
	if got := fmt.Sprint(rule); err != nil || got != "{[{messages 40 3600000000000} {bytes 1048576 86400000000000}] 10240 firm false true false}" {
		t.Errorf("got %s, %v", got, err)
	}
	for _, value := range []string{"50", "messages=50", "messages=x/1h", "messages=5/0", "mails=5/1h", "account=", "size=big"} {
		if _, err := ParseRule(value); err == nil {
			t.Errorf("%q was accepted", value)
		}
	}
}

func FuzzParseRule(f *testing.F) {
	f.Add("messages=1/1s recipients=0/1w each")
	f.Fuzz(func(t *testing.T, value string) {
		rule, _ := ParseRule(value)
		for _, allowed := range rule.allowances {
			if allowed.most < 0 || allowed.period <= 0 {
				t.Errorf("got %+v", allowed)
			}
		}
	})
}
