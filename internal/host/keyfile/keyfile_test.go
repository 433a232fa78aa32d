package keyfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/mcptt-go/mcptt/internal/lab/vectors"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
)

func write(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func contentOf(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// Users keep these files for a year or more, so version 1 of each is kept here as it was first written.
func TestVersion1StillOpens(t *testing.T) {
	kms, err := LoadKMS(write(t, contentOf(t, "testdata/master.kms")))
	if err != nil {
		t.Fatal(err)
	}
	id, err := LoadIdentity(write(t, contentOf(t, "testdata/alice.id")))
	if err != nil || id.Fingerprint() != kms.Certificate().Fingerprint() || id.User != "sip:alice@mcptt.local" {
		t.Fatal(err)
	}
}

func TestFilesAreKeptSecretAndNeverWrittenOver(t *testing.T) {
	kms, path := mikey.NewKMS("kms.example.org"), filepath.Join(t.TempDir(), "file")
	if err := SaveIdentity(path, kms.Issue("sip:a@b", time.Now(), time.Now())); err != nil {
		t.Fatal(err)
	}
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 || !errors.Is(SaveKMS(path, kms), fs.ErrExist) {
		t.Error(info.Mode())
	}
	if _, err := LoadIdentity(path); err != nil {
		t.Error(err)
	}
	if err := os.Chmod(path, 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadIdentity(path); err == nil || !strings.Contains(err.Error(), "by everyone") {
		t.Error(err)
	}
}

func TestDamageIsNamedWithoutQuotingAKey(t *testing.T) {
	good := contentOf(t, "testdata/alice.id")
	partOfAKey := regexp.MustCompile(`[0-9a-f]{24}`)
	rsks := regexp.MustCompile(`rsk = '(\w+)'`).FindAllStringSubmatch(good, -1)
	for want, content := range map[string]string{
		"format version 2":                  strings.Replace(good, "version = 1", "version = 2", 1),
		"not in the form":                   good[:len(good)-40],
		"not those of sip:bob":              strings.Replace(good, "sip:alice", "sip:bob", 1),
		"does not match its fingerprint":    strings.Replace(good, "kms.example.org", "kms.example.net", 1),
		"key for decryption is not that of": strings.NewReplacer(rsks[0][1], rsks[1][1], rsks[1][1], rsks[0][1]).Replace(good),
		"keys for 0 periods":                strings.Split(good, "[[keys]]")[0],
		"belongs on no radio":               contentOf(t, "testdata/master.kms"),
	} {
		_, err := LoadIdentity(write(t, content))
		if err == nil || !strings.Contains(err.Error(), want) || partOfAKey.MatchString(err.Error()) {
			t.Errorf("%v, and not %q", err, want)
		}
	}
}

// Documents as another vendor's key server might write them, with white space inside values.
const (
	kmsResponse = `<?xml version="1.0" encoding="UTF-16"?><SignedKmsResponse>` +
		`<k:KmsResponse xmlns:k="urn:3gpp:ns:mcsecKMSInterface:1.0"><k:KmsMessage>%s</k:KmsMessage></k:KmsResponse>` +
		`</SignedKmsResponse>`
	kmsInit = `<KmsInit><KmsCertificate Version="1.1.0" Role="Root">
		<KmsUri> %s </KmsUri><Revoked>false</Revoked><UserIdFormat>2</UserIdFormat>
		<UserKeyPeriod>%d</UserKeyPeriod><UserKeyOffset>0</UserKeyOffset>
		<PubEncKey>%s</PubEncKey><PubAuthKey>%s</PubAuthKey></KmsCertificate></KmsInit>`
	kmsKeyProv = `<KmsKeyProv><KmsKeySet Version="1.1.0"><KmsUri>%s</KmsUri><UserUri>%s</UserUri><UserID>AAAA</UserID>
		<KeyPeriodNo>%d</KeyPeriodNo><UserDecryptKey>%s
		%s</UserDecryptKey><UserSigningKeySSK>%s</UserSigningKeySSK><UserPubTokenPVT>%s</UserPubTokenPVT>` +
		`</KmsKeySet></KmsKeyProv>`

	wrappedKey = "<EncryptedKey><CipherValue>AA==</CipherValue></EncryptedKey>"
)

func TestAnotherKeyServersDocuments(t *testing.T) {
	d := vectors.Read[struct {
		Domains []struct {
			KMS, KPAK      string
			Z              string `json:"z_public"`
			Period, Number int64
			Users          []struct{ URI, RSK, SSK, PVT string }
		}
	}](t, "../../../testdata/vectors/mikey-sakke.json").Domains[0]
	u := d.Users[1]
	certificate := fmt.Sprintf(kmsResponse, fmt.Sprintf(kmsInit, d.KMS, d.Period, strings.ToUpper(d.Z), d.KPAK))
	keys := fmt.Sprintf(kmsResponse, fmt.Sprintf(kmsKeyProv, d.KMS, u.URI, d.Number, u.RSK[:64], u.RSK[64:], u.SSK, u.PVT))
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(keys)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	id, err := Import(write(t, string(wide)), write(t, certificate))
	if err != nil || id.User != u.URI || id.KeysOf(d.Number) == nil {
		t.Fatal(err)
	}
	for want, documents := range map[string][2]string{
		"no KmsCertificate":        {keys, keys},
		"no KmsKeySet":             {certificate, certificate},
		"is revoked":               {strings.Replace(certificate, "false", "true", 1), keys},
		"UserIdFormat":             {strings.Replace(certificate, "Format>2", "Format>1", 1), keys},
		"transport key":            {certificate, strings.Replace(keys, u.SSK, wrappedKey, 1)},
		"not those of":             {certificate, strings.Replace(keys, u.SSK, d.Users[0].SSK, 1)},
		"line 3 is not the XML":    {certificate, keys[:len(keys)-300]},
		"neither a KmsCertificate": {certificate, "<html/>"},
	} {
		if _, err := Import(write(t, documents[0]), write(t, documents[1])); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, and not %q", err, want)
		}
	}
}
