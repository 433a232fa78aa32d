package eccsi

import (
	"bytes"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/vectors"
)

func TestTheRFCsExample(t *testing.T) {
	v := vectors.Read[struct {
		Eccsi struct{ ID, KSAK, KPAK, V, PVT, HS, SSK, Message, J, Signature vectors.Hex }
	}](t, "../../../../testdata/vectors/mikey-sakke.json").Eccsi
	master, err := ParseMaster(v.KSAK)
	if err != nil {
		t.Fatal(err)
	}
	public := master.Public()
	signer, _ := master.issue(v.ID, reduce(v.V))
	ssk, pvt := signer.Bytes()
	signature, _ := signer.sign(v.Message, reduce(v.J))
	for name, pair := range map[string][2][]byte{
		"KPAK":      {public.Bytes(), v.KPAK},
		"PVT":       {pvt, v.PVT},
		"HS":        {signer.hs, v.HS},
		"SSK":       {ssk, v.SSK},
		"signature": {signature, v.Signature},
	} {
		if !bytes.Equal(pair[0], pair[1]) {
			t.Errorf("%s is %x, not %x", name, pair[0], pair[1])
		}
	}
	if _, err := public.ParseSigner(v.ID, v.SSK, v.PVT); err != nil || !public.Verify(v.ID, v.Message, v.Signature) {
		t.Error("it does not verify", err)
	}
	if _, err := public.ParseSigner([]byte("another"), v.SSK, v.PVT); err == nil {
		t.Error("the key passes for another identity's")
	}
	if public.Verify([]byte("another"), v.Message, v.Signature) || public.Verify(v.ID, nil, v.Signature) {
		t.Error("the signature passes for another identity's, or another message's")
	}
	for at := range v.Signature {
		spoilt := slices.Clone(v.Signature)
		spoilt[at] ^= 0x10
		if public.Verify(v.ID, v.Message, spoilt) || public.Verify(v.ID, v.Message, v.Signature[:at]) {
			t.Errorf("it verifies though changed or cut at %d", at)
		}
	}
	if public.Verify(v.ID, v.Message, append(make([]byte, 2*scalarSize), v.PVT...)) {
		t.Error("zeros verify")
	}
}
