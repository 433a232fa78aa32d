package pairing

import (
	"errors"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func invite(t *testing.T, f Folder) string {
	t.Helper()
	link, err := f.Invite(noon)
	if err != nil {
		t.Fatal(err)
	}
	return link
}

func pair(t *testing.T, f Folder, name string, after time.Duration) string {
	t.Helper()
	secret, err := f.Pair(invite(t, f), name, noon.Add(after))
	if err != nil {
		t.Fatal(err)
	}
	return secret
}

func TestALinkLastsTenMinutes(t *testing.T) {
	for name, c := range map[string]struct {
		after time.Duration
		want  error
	}{
		"at once":        {0, nil},
		"just in time":   {10*time.Minute - time.Second, nil},
		"too late":       {10 * time.Minute, ErrNoLink},
		"clock set back": {-time.Second, ErrNoLink},
	} {
		f := Folder(t.TempDir())
		secret, err := f.Pair(invite(t, f), "phone", noon.Add(c.after))
		if !errors.Is(err, c.want) || f.Knows(secret) != (c.want == nil) {
			t.Errorf("%s: got %v, and known is %t", name, err, f.Knows(secret))
		}
	}
}

func TestOfManyAtOnceOneIsPaired(t *testing.T) {
	f := Folder(t.TempDir())
	link, start := invite(t, f), make(chan struct{})
	var paired atomic.Int32
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			<-start
			if _, err := f.Pair(link, "phone", noon); err == nil {
				paired.Add(1)
			}
		})
	}
	close(start)
	wg.Wait()
	if phones, err := f.Phones(); paired.Load() != 1 || len(phones) != 1 || err != nil {
		t.Errorf("%d were paired, and the phones are %+v, %v", paired.Load(), phones, err)
	}
}

func TestOnlyAPhonesSecretOpensThePage(t *testing.T) {
	f := Folder(t.TempDir())
	secret, link := pair(t, f, "phone", 0), invite(t, f)
	if f.Knows(link) || f.Knows("") || f.Knows("../"+secret) || f.Spend(secret, noon) || Folder(t.TempDir()).Knows(secret) {
		t.Error("one secret passes for another")
	}
	entries, err := os.ReadDir(string(f))
	if err != nil || len(entries) != 2 {
		t.Fatalf("the folder has %v, %v", entries, err)
	}
	for _, e := range entries {
		content, err := os.ReadFile(f.path(e.Name()))
		if kept := e.Name() + string(content); err != nil || strings.Contains(kept, secret) || strings.Contains(kept, link) {
			t.Errorf("the folder holds %q, %v", kept, err)
		}
	}
}

func TestRemoveTakesOnlyThatPhone(t *testing.T) {
	f := Folder(t.TempDir())
	newer, older := pair(t, f, "newer", time.Minute), pair(t, f, "older", 0)
	phones, err := f.Phones()
	if err != nil || len(phones) != 2 || phones[0].Name != "older" {
		t.Fatalf("the phones are %+v, %v", phones, err)
	}
	for _, id := range []string{"", "*", phones[0].ID[:4]} {
		if err := f.Remove(id); !errors.Is(err, ErrNoPhone) {
			t.Errorf("removing %q: %v", id, err)
		}
	}
	if err := f.Remove(strings.ToUpper(phones[0].ID)); err != nil || f.Knows(older) || !f.Knows(newer) {
		t.Errorf("got %v; the older is known: %t, the newer: %t", err, f.Knows(older), f.Knows(newer))
	}
}
