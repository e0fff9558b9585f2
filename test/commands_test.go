package test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"chkmail/test/harness"
)

func TestExitStatuses(t *testing.T) {
	site := scoringSite(t)
	for command, want := range map[string]int{
		"version": 0, "scan": 0, "config check": 0, "config show": 0, "stats": 0, "greylist list": 0, "quarantine list": 0, "learn status": 0, "urlbl lookup bad.example": 0,
		"scan /nowhere": 1, "policy lookup ConnRate 192.0.2.1": 1, "urlbl lookup good.example": 1, "explain nothing": 1, "ctl status": 1, "ctl reload": 1,
		"config check --set GREY_CHEK=YES": 1, "config check --set DRY_RUN=perhaps": 1, "config check --set ENVELOPE_CHECKS=magic": 1, "quarantine show ../x": 1, "console": 1,
		"": 2, "sacn": 2, "learn": 2, "learn eggs": 2, "scan --ip nonsense": 2, "scan --nope": 2, "policy lookup ConnRate": 2, "stats --period decade": 2,
		"greylist remove": 2, "replay x": 2, "config check --set DRY_RUN": 2,
	} {
		if ran := site.Try(spam, strings.Fields(command)...); ran.Status != want {
			t.Errorf("%s: %s", command, ran)
		}
	}
}

func TestConfigCheckNamesEachFault(t *testing.T) {
	site := harness.NewSite(t, "SPAM_REGEX YES", "STATS_FILE file:j-stats", "ENVELOPE_CHECKS allow block quota", "GREY_CHECK YES")
	site.Write("j-regex", "BODY 5 fine", `BODY 5 (?<=look)behind`)
	site.Write("j-policy.txt", "QuotaFrom:DEFAULT messages=5", "ConRate:DEFAULT 5", "BadMX:10 ERROR:550:571:Old")
	ran := site.Try("", "config", "check")
	holds(t, ran.String(), "status 1")
	holds(t, ran.Err, "j-regex:2: ", "j-policy.txt:1: ")
	holds(t, ran.Out, "STATS_FILE has no effect", "the nearest is ConnRate", "j-policy.txt:3: ", "greylist is set up but not listed")
}

func TestPolicyCommands(t *testing.T) {
	site := harness.NewSite(t)
	site.Write("work/cdb/j-policy.txt", "NetClass:10.1 MATH", "ConnRate:MATH 400", "ConnRate:10.3 7", "ConnRate:DEFAULT 15", "GreyCheckConnect:MATH NO-QUICK", "GreyCheckTo:joe@ NO")
	for command, want := range map[string]string{
		"lookup connrate 10.3.1.1": "7", "lookup ConnRate 10.1.1.1": "15", "lookup ConnRate 10.1.1.1 --client": "400",
		"check GreyCheck --ip 192.0.2.1": "YES", "check GreyCheck --ip 10.1.0.1": "NO", "check GreyCheck --to joe@example.net": "NO", "check Archive": "NO",
	} {
		if got := site.Run(append([]string{"policy"}, strings.Fields(command)...)...); got != want+"\n" {
			t.Errorf("%s: got %q", command, got)
		}
	}
	holds(t, site.Run("policy", "lookup", "-v", "ConnRate", "10.3.1.1"), "ConnRate:10.3.1.1 ", "ConnRate:10.3.1 ", "j-policy.txt:3")
}

func TestMakeAndConvertTakeTheOldFlags(t *testing.T) {
	site := harness.NewSite(t)
	made := site.Run("urlbl", "make", "-s", "25", "-c", "127.1.0.1", "-o", "local", site.Write("domains", "One.example", "# comment", "two.example"))
	holds(t, made, "URLBL:one.example ", " 25:", ":127.1.0.1:local\n")
	converted := site.Run("urlbl", "convert", "-s", "30", "-w", site.Write("allowed", "two.example"), "-o", "loc", site.Write("list", made))
	holds(t, converted, "URLBL:one.example ", " 30:")
	lacks(t, converted, "two.example")
}

type scanned struct {
	File, Action, Status string
	Hosts, Attachments   []string
	Scores               struct {
		B    *float64
		U, G float64
	}
}

func scan(t *testing.T, site *harness.Site, args ...string) (record scanned) {
	t.Helper()
	if err := json.Unmarshal([]byte(site.Run(append([]string{"scan", "--json"}, args...)...)), &record); err != nil {
		t.Fatal(err)
	}
	return record
}

func TestLearningScanningAndReplayWithTheDaemonUpOrDown(t *testing.T) {
	site := scoringSite(t, "BAYESIAN_FILTER YES", "BAYES_MIN_MESSAGES 10")
	for i := range 12 {
		site.Write(fmt.Sprint("ham/", i), fmt.Sprint("Subject: Minutes\n\nThe committee met about item", i))
		site.Write(fmt.Sprint("spam/", i), fmt.Sprint("Subject: Pills\n\nCheap pills offer number", i))
	}
	probe := site.Write("probe", letter+"cheap pills offer http://bad.example/")
	if record := scan(t, site, probe); record.Scores.B != nil || record.Scores.G != 0.8 || record.Attachments == nil || record.Status != "Spam HI" {
		t.Errorf("got %+v", record)
	}
	if _, err := os.Stat(site.Path("work/wdb")); err == nil {
		t.Error("scan made state")
	}
	holds(t, site.Run("learn", "ham", site.Path("ham")), "12 learnt")
	holds(t, site.Run("scan", probe), "needs 10 more spam")

	site.Start()
	holds(t, site.Run("learn", "spam", site.Path("spam")), "12 learnt")
	holds(t, site.Run("learn", "spam", site.Path("spam")), "12 known already")
	before := scan(t, site, probe)
	site.Run("learn", "ham", probe)
	site.Run("learn", "spam", probe)
	site.Run("learn", "forget", probe)
	if after := scan(t, site, probe); *after.Scores.B != *before.Scores.B || *after.Scores.B < 0.5 {
		t.Errorf("B was %v and is %v", *before.Scores.B, *after.Scores.B)
	}
	text, _ := os.ReadFile(probe)
	deliver(t, site, "192.0.2.1", ann, string(text))
	site.Logged(fmt.Sprintf("-> G=%.3f)", before.Scores.G))

	settings, _ := os.ReadFile(site.Path("chkmail.cf"))
	other := site.Write("other.cf", string(settings), "XSTATUS_QUARANTINE_CONDITION urlbl > 0")
	holds(t, site.Run("replay", "--against", other, probe, site.Path("ham")), "probe", "quarantine", "1 of 13 verdicts change")
	holds(t, site.Run("learn", "evaluate", "--folds", "12", "--ham", site.Path("ham"), "--spam", site.Path("spam")), "XSTATUS_HEADER_HI_CONDITION")
}

func TestPaddingHidesNoLink(t *testing.T) {
	const link = "Content-Type: text/plain\n\nhttp://bad.example/ http://worse.example/\n"
	var deep strings.Builder
	for i := range 20000 {
		fmt.Fprintf(&deep, "Content-Type: multipart/mixed; boundary=b%d\n\n--b%d\n", i, i)
	}
	site := scoringSite(t, "SPAM_REGEX YES", "XFILES REJECT").Start()
	for _, text := range []string{
		deep.String() + link,
		"Content-Type: multipart/mixed; boundary=b\n\n" + strings.Repeat("--b\n\nx\n", 50000) + "--b\n" + link,
		letter + strings.Repeat("Nothing but padding on this line, over and over again.\n", 460000) + link,
	} {
		expect(t, "550 5.7.1 Sorry", site, "192.0.2.1", ann, text)
	}
}
