package decode

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/lab/vectors"
)

// dissect returns, for each packet, the values that tshark gives some fields with our dissector loaded.
func dissect(t *testing.T, capture []byte, fields ...string) (packets []map[string][]string) {
	t.Helper()
	testenv.NeedPrograms(t, "tshark")
	folder := must(os.MkdirTemp("", "mcptt-lua")) // another user cannot enter t.TempDir
	t.Cleanup(func() { os.RemoveAll(folder) })
	script, file := filepath.Join(folder, "monp.lua"), filepath.Join(folder, "capture")
	check(os.WriteFile(script, must(os.ReadFile("../../../packaging/wireshark/monp.lua")), 0o600))
	check(os.WriteFile(file, capture, 0o600))

	cmd := exec.CommandContext(t.Context(), "tshark", "-n", "-r", file, "-X", "lua_script:"+script, "-T", "json",
		"-o", "amr.encoding.version:RFC 3267 BW-efficient")
	for _, field := range fields {
		cmd.Args = append(cmd.Args, "-e", field)
	}
	cmd.Dir, cmd.Env = folder, []string{"HOME=" + folder, "LANG=C.UTF-8"}
	if os.Getuid() == 0 { // Wireshark may refuse to run scripts as root
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		for _, path := range []string{folder, script, file} {
			check(os.Chown(path, nobody, nobody))
		}
	}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil || strings.Contains(stderr.String(), "Lua") {
		t.Fatalf("tshark: %v: %s", err, &stderr)
	}
	var rows []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	check(json.Unmarshal(out, &rows))
	for _, row := range rows {
		packets = append(packets, row.Source.Layers)
	}
	return packets
}

func TestDissectorOnEveryVector(t *testing.T) {
	t.Parallel()
	// A key of the vectors is the dissector's field, but for its unit.
	fieldOf := func(key string) string { return "monp." + strings.TrimSuffix(strings.TrimSuffix(key, "_hex"), "_ms") }
	all := vectors.Load[map[string]json.RawMessage](t, monpVectors)
	// UDP hands an empty datagram to no dissector.
	all = slices.DeleteFunc(all, func(v vectors.Vector[map[string]json.RawMessage]) bool { return len(v.Bytes) == 0 })
	const info = "_ws.col.Info"
	fields := []string{info, "_ws.lua.error"}
	var datagrams []sent
	for _, v := range all {
		datagrams = append(datagrams, sent{0, aliceAt, monpAt, v.Bytes})
		for key := range v.Fields {
			if key != "type_name" {
				fields = append(fields, fieldOf(key))
			}
		}
		if v.Error != "" {
			fields = append(fields, fieldOf(v.Error))
		}
	}
	slices.Sort(fields)
	packets := dissect(t, pcapngOf(datagrams...), slices.Compact(fields)...)
	if len(packets) != len(all) {
		t.Fatalf("tshark read %d of %d packets", len(packets), len(all))
	}
	for i, v := range all {
		got := packets[i]
		if v.Error != "" {
			if got[fieldOf(v.Error)] == nil || got["_ws.lua.error"] != nil {
				t.Errorf("%s is not marked %s: %q", v.Name, v.Error, got)
			}
			continue
		}
		want := map[string][]string{}
		var name string
		for key, raw := range v.Fields {
			value := strings.Replace(string(raw), "true", "1", 1)
			if raw[0] == '"' {
				check(json.Unmarshal(raw, &value))
			}
			if key == "type_name" {
				name = value
			} else if string(raw) != "false" {
				want[fieldOf(key)] = []string{value}
			}
		}
		if shown, _, _ := strings.Cut(got[info][0], ","); shown != name {
			t.Errorf("%s is shown as %q, want %q", v.Name, got[info], name)
		}
		delete(got, info)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", v.Name, diff)
		}
	}
}

func TestDissectorLeadsWiresharkToFloorControlAndSpeech(t *testing.T) {
	t.Parallel()
	file := must(os.ReadFile(conversation))
	ours := decodeAll(t, file, Options{Speech: true}).labels
	packets := dissect(t, file,
		"_ws.expert.message", "monp.type", "rtcp.app_data.mcptt.user_id", "rtp.setup-method", "amr.wb.toc.ft", "rtcp.sdes.text")
	if len(packets) != len(ours) {
		t.Fatalf("tshark read %d of %d packets", len(packets), len(ours))
	}
	for i, got := range packets {
		kind, _, _ := strings.Cut(ours[i], " ")
		var ok bool
		switch kind {
		case "Floor":
			ok = got["rtcp.app_data.mcptt.user_id"] != nil
		case nameSpeech:
			ok = slices.Equal(got["rtp.setup-method"], []string{"SDP"}) && got["amr.wb.toc.ft"] != nil
		case nameDiscovery:
			ok = got["rtcp.sdes.text"] != nil
		default:
			ok = got["monp.type"] != nil
		}
		if !ok || got["_ws.expert.message"] != nil {
			t.Errorf("packet %d, %s, is dissected as %q", i+1, ours[i], got)
		}
	}
}
