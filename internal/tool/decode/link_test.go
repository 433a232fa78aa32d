package decode

import (
	"bytes"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"
)

// Package unwrap tests the links themselves. These tests are of what the user is told.

const snapIPv4 = "\xaa\xaa\x03\x00\x00\x00\x08\x00"

// wifiFrame returns a data frame with the flags given, and with addresses and a sequence number of zero.
func wifiFrame(flags byte, body string) []byte {
	header := make([]byte, 24)
	header[0] = 0x08
	header[1] = flags
	return append(header, body...)
}

func TestWiFiFramesThatAreLeftOutAreExplained(t *testing.T) {
	const retry, encrypted, moreFragments = 0x08, 0x40, 0x04
	body := snapIPv4 + string(probe(0).ip())
	file := pcapOf(layers.LinkTypeIEEE802_11,
		wifiFrame(0, body),
		wifiFrame(retry, body),
		wifiFrame(encrypted, strings.Repeat("x", 60)),
		wifiFrame(moreFragments, body[:38]),
	)
	got := decodeAll(t, file, Options{})
	if diff := cmp.Diff([]string{
		probeLabel,
		"1 frame left out that the link sent again or passed on",
		"1 Wi-Fi frame skipped: " + encryptedAdvice,
		"1 Wi-Fi frame skipped: " + wifiFragmentsAdvice,
	}, append(got.labels, got.Warnings...)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestACaptureOfOnlyEncryptedWiFiIsAnError(t *testing.T) {
	file := pcapOf(layers.LinkTypeIEEE802_11, wifiFrame(0x40, strings.Repeat("x", 60)))
	_, err := Run(must(NewCapture(bytes.NewReader(file))), &result{}, Options{})
	if err == nil || !strings.Contains(err.Error(), "WPA") {
		t.Errorf("got %v", err)
	}
}
