package sakke

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/vectors"
)

type example struct {
	ID, Z, RSK, SSV, R, Encapsulated vectors.Hex
	Public                           vectors.Hex `json:"z_public"`
	GToR                             vectors.Hex `json:"g_to_r"`
	Short                            vectors.Hex `json:"h_if_zeros_are_dropped"`
}

func examples(t *testing.T) (rfc, leadingZero example, master *Master) {
	v := vectors.Read[struct {
		Sakke example
		Zero  example `json:"sakke_leading_zero"`
	}](t, "../../../../testdata/vectors/mikey-sakke.json")
	master, err := ParseMaster(v.Sakke.Z)
	if err != nil {
		t.Fatal(err)
	}
	return v.Sakke, v.Zero, master
}

func TestTheRFCsExample(t *testing.T) {
	v, _, master := examples(t)
	public := master.Public()
	key := master.Issue(v.ID)
	r := exponent(Secret(v.SSV), v.ID).Bytes(order)
	encapsulated, portable := public.encapsulate(v.ID, Secret(v.SSV))
	opened, err := public.Open(v.ID, key, v.Encapsulated)
	for name, pair := range map[string][2][]byte{
		"Z": {public.Bytes(), v.Public}, "RSK": {key.Bytes(), v.RSK}, "r": {r, v.R}, "g^r": {gToThe(r).bytes(), v.GToR},
		"encapsulated": {encapsulated, v.Encapsulated}, "opened": {opened[:], v.SSV},
	} {
		if !bytes.Equal(pair[0], pair[1]) {
			t.Errorf("%s is %x, not %x", name, pair[0], pair[1])
		}
	}
	if err != nil || !portable || !public.Issued(v.ID, key) || public.Issued([]byte("another"), key) {
		t.Error(err, portable)
	}
}

func TestAMaskThatBeginsWithZeroIsOpenedInBothFormsAndNeverSent(t *testing.T) {
	v, zero, master := examples(t)
	public := master.Public()
	encapsulated, portable := public.encapsulate(v.ID, Secret(zero.SSV))
	if portable || !bytes.Equal(encapsulated, zero.Encapsulated) {
		t.Errorf("%x, portable %v", encapsulated, portable)
	}
	for _, form := range [][]byte{zero.Encapsulated, slices.Concat(zero.Encapsulated[:pointSize], zero.Short)} {
		if s, err := public.Open(v.ID, master.Issue(v.ID), form); err != nil || s != Secret(zero.SSV) {
			t.Errorf("%x, %v", s, err)
		}
	}
}

func TestWhatWasNotEncryptedToUsIsRefused(t *testing.T) {
	v, _, master := examples(t)
	public := master.Public()
	key := master.Issue(v.ID)
	h := v.Encapsulated[pointSize:]
	flipped := func(at int) []byte {
		b := slices.Clone(v.Encapsulated)
		b[at] ^= 1
		return b
	}
	hint, _ := parsePoint(v.Encapsulated[:pointSize])
	shifted, _ := jacobian{hint.x, hint.y, one}.plus(affine{})
	z := shifted.z.inverse()
	_, others := public.Encapsulate([]byte("another"))
	for name, b := range map[string][]byte{
		"cut short": v.Encapsulated[1:], "off the curve": flipped(100), "another mask": flipped(pointSize), "another's": others,
		"of order two": append(affine{}.bytes(), h...),
		"of order 2q":  append(affine{shifted.x.times(z.squared()), shifted.y.times(z.squared()).times(z)}.bytes(), h...),
		"x is p":       slices.Concat([]byte{4}, octets(primeDigits), make([]byte, elementSize), h),
	} {
		if _, err := public.Open(v.ID, key, b); !errors.Is(err, ErrOpen) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
