package daemon

import "testing"

func TestALargerHeapGrowsByASmallerShare(t *testing.T) {
	for live, want := range map[uint64]int{0: 60, 10 << 20: 60, 18 << 20: 50, 30 << 20: 30, 1 << 40: 30} {
		if got := heapGrowth(live); got != want {
			t.Errorf("with %d bytes live, it may grow by %d%%, want %d%%", live, got, want)
		}
	}
}
