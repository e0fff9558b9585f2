# Condenses "go test -v" to a line for each package, the output of those that
# fail, and the tests that were skipped. With CI=true a skip is a failure.

/^=== (RUN|PAUSE|CONT|NAME) / || /^(PASS|FAIL)$/ || /^\? / { next }
/^ *--- PASS: / { passed++; next }
/^ *--- SKIP: / { skipped++; skips = skips $0 "\n"; next }
/SKIPPED for want of/ { skips = skips $0 "\n"; next }
/^ *--- FAIL: / { failed++ }

/^(ok|FAIL)[ \t]/ {
	printf "%s%s%s\n", $1 == "FAIL" ? held : "", skips, $0
	held = skips = ""
	fflush()
	next
}
{ held = held $0 "\n" }

END {
	printf "%s%d passed, %d failed, %d skipped\n", held, passed, failed, skipped
	exit failed > 0 || (skipped > 0 && ENVIRON["CI"] == "true")
}
