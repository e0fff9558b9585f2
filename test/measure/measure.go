// Package measure reads what processes cost from Linux's /proc, and prints
// figures as Markdown, for "make bench" and "make soak".
package measure

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// family returns some processes and all their descendants.
func family(pids []int) []int {
	all := slices.Clone(pids)
	parents := map[int][]int{}
	entries, _ := filepath.Glob("/proc/[0-9]*")
	for _, entry := range entries {
		pid, _ := strconv.Atoi(filepath.Base(entry))
		if fields := stat(pid); fields != nil {
			parent, _ := strconv.Atoi(fields[1])
			parents[parent] = append(parents[parent], pid)
		}
	}
	for i := 0; i < len(all); i++ {
		all = append(all, parents[all[i]]...)
	}
	return all
}

// stat returns the fields that follow the name, or nil for a process that has gone.
func stat(pid int) []string {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return nil
	}
	text := string(data)
	return strings.Fields(text[strings.LastIndexByte(text, ')')+1:])
}

// CPU is the user and system seconds that processes and their descendants have used, in steps of 10 ms.
func CPU(pids ...int) (seconds float64) {
	const ticksASecond = 100
	for _, pid := range family(pids) {
		if fields := stat(pid); fields != nil {
			for _, field := range fields[11:15] { // its own, and those of children that have ended
				ticks, _ := strconv.ParseFloat(field, 64)
				seconds += ticks / ticksASecond
			}
		}
	}
	return seconds
}

// PSS is the MiB that processes and their descendants hold, shared pages counting in part.
func PSS(pids ...int) (total float64) {
	for _, pid := range family(pids) {
		total += mebibytes(fmt.Sprintf("/proc/%d/smaps_rollup", pid), "Pss")
	}
	return total
}

// Peak is the most MiB that a process has ever had resident; 0 once it has ended.
func Peak(pid int) float64 { return mebibytes(fmt.Sprintf("/proc/%d/status", pid), "VmHWM") }

func mebibytes(path, name string) float64 {
	kibibytes, _ := strconv.ParseFloat(strings.TrimSuffix(valueIn(path, name), " kB"), 64)
	return kibibytes / 1024
}

// valueIn finds "name: value" in a file.
func valueIn(path, name string) string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Machine describes the hardware, and how busy it is.
func Machine() string {
	load, _ := os.ReadFile("/proc/loadavg")
	lastMinute, _, _ := strings.Cut(string(load), " ")
	return fmt.Sprintf("%d cores of %s, %.0f GiB, %s; load %s at the start.", runtime.NumCPU(),
		valueIn("/proc/cpuinfo", "model name"), mebibytes("/proc/meminfo", "MemTotal")/1024, runtime.Version(), lastMinute)
}

// Median needs at least one value.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// Table begins a section with a table. columns have " | " between them.
func Table(title, method, columns string) {
	fmt.Printf("\n## %s\n\n%s\n\n| %s |\n|%s\n", title, method, columns, strings.Repeat("---|", strings.Count(columns, "|")+1))
}

// Row prints a row of it.
func Row(format string, values ...any) { fmt.Printf("| "+format+" |\n", values...) }

// Choose returns the parts that a list names, or all of them if it is empty.
func Choose(t testing.TB, list string, all ...string) []string {
	chosen := strings.Fields(strings.ReplaceAll(list, ",", " "))
	for _, name := range chosen {
		if !slices.Contains(all, name) {
			t.Fatalf("there is no part %q; the parts are %s", name, strings.Join(all, ", "))
		}
	}
	if len(chosen) == 0 {
		return all
	}
	return chosen
}
