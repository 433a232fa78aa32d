package service

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/selfsigned"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

type plan struct {
	domain, address, public string
	port                    uint16
	users                   []string
}

func initCommand(path *string) *cobra.Command {
	var p plan
	c := &cobra.Command{
		Use: "init --address IP USER...", Short: "Write a working configuration, a certificate, and each user's lines",
		Long: `Write a working configuration, a certificate, and each user's lines.

Beside the configuration it makes server.crt, server.key and a folder "radios", with one file for each user:
the lines for that user's radio, with a password of its own. It writes over nothing.`,
		Example: "  mcptt-server init --config server.toml --domain example.org --address 192.0.2.9 alice bob\n  sudo mcptt-server init --address 10.0.0.5 --public radio.example.org alice bob",
		RunE: func(_ *cobra.Command, users []string) error {
			for _, list := range users {
				p.users = append(p.users, strings.FieldsFunc(list, func(r rune) bool { return r == ',' })...)
			}
			return p.write(*path)
		},
	}
	c.Flags().StringVar(&p.address, "address", "", "this machine's `IP` address to listen at")
	c.Flags().Uint16Var(&p.port, "port", 5061, "the `port` for TLS")
	c.Flags().StringVar(&p.domain, "domain", "mcptt.local", "the `domain` of the users' IDs; the default is that of a radio with a bare name")
	c.Flags().StringVar(&p.public, "public", "", "the `name or IP` address by which radios reach it, if that is another")
	return c
}

type newFile struct {
	name    string
	content []byte
	secret  bool
}

const certificateName, keyName, radiosFolder = "server.crt", "server.key", "radios"

func quoted(value string) string {
	line, _ := toml.Marshal(map[string]string{"v": value}) // text always has a form
	return strings.TrimSpace(strings.TrimPrefix(string(line), "v = "))
}

// files returns the configuration first.
func (p *plan) files(name string) ([]newFile, error) {
	ip, err := netip.ParseAddr(strings.TrimSpace(p.address))
	if err != nil || ip.IsUnspecified() || ip.IsMulticast() {
		return nil, errors.New(`give --address with the IP address of this machine that radios are to reach; "ip address" lists them`)
	} else if len(p.users) == 0 {
		return nil, errors.New("name the users, as in: mcptt-server init --address 192.0.2.9 alice bob")
	}
	p.domain, p.public = strings.ToLower(strings.TrimSpace(p.domain)), strings.ToLower(strings.TrimSpace(p.public))
	listen := "tls://" + netip.AddrPortFrom(ip, p.port).String()
	reached, hosts, public := listen, []string{ip.String()}, ""
	if p.public != "" {
		reached, hosts = fmt.Sprintf("tls://%s:%d", p.public, p.port), append(hosts, p.public)
		if outer, err := netip.ParseAddr(p.public); err == nil {
			reached, public = "tls://"+netip.AddrPortFrom(outer, p.port).String(), "public_address = "+quoted(p.public)+"\n"
		}
	}
	var users strings.Builder
	var files []newFile
	for _, typed := range p.users {
		id, err := ident.ParseIn(typed, p.domain)
		if err != nil {
			return nil, err
		}
		password := quoted(rand.Text())
		fmt.Fprintf(&users, "\n[[user]]\nid = %s\npassword = %s\n", quoted(id), password)
		files = append(files, newFile{filepath.Join(radiosFolder, strings.ReplaceAll(ident.UserPart(id), "/", "_")+".toml"), fmt.Appendf(nil,
			"# For this user's radio alone, with %s beside it. Its other settings go above [server].\nuser = %s\n\n[server]\naddress = %s\npassword = %s\nca_file = %s\n",
			certificateName, quoted(id), quoted(reached), password, quoted(certificateName)), true})
	}
	plain := fmt.Sprintf("domain = %s\n%s", quoted(p.domain), public)
	if _, err := config.Parse("", fmt.Sprintf("%slisten = ['tcp://%v']\n%s", plain, netip.AddrPortFrom(ip, p.port), &users)); err != nil {
		bad, _ := errors.AsType[*tomlfile.Error](err)
		return nil, errors.New(bad.Reason)
	}
	certificate, key, err := selfsigned.New("mcptt-server for "+p.domain, hosts)
	content := fmt.Appendf(nil, "# Read again by \"mcptt-server reload\". server.md, among the package's documents, has every key.\n%slisten = [%s]\ncertificate_file = %s\nkey_file = %s\n%s",
		plain, quoted(listen), quoted(certificateName), quoted(keyName), &users)
	return append([]newFile{
		{name, content, true}, {certificateName, certificate, false}, {keyName, key, true}, {filepath.Join(radiosFolder, certificateName), certificate, false},
	}, files...), err
}

func (p *plan) write(path string) error {
	folder := filepath.Dir(path)
	files, err := p.files(filepath.Base(path))
	if err != nil {
		return err
	}
	for _, f := range files {
		if _, err := os.Lstat(filepath.Join(folder, f.name)); err == nil {
			return fmt.Errorf(`%s exists, and nothing is written over; to add a user, add a [[user]] and run "mcptt-server reload"`, filepath.Join(folder, f.name))
		}
	}
	err = errors.Join(os.MkdirAll(folder, 0o755), os.MkdirAll(filepath.Join(folder, radiosFolder), 0o700))
	for i := 0; err == nil && i < len(files); i++ {
		if err = files[i].create(folder); err != nil {
			for _, f := range files[:i] {
				_ = os.Remove(filepath.Join(folder, f.name)) // the first error is the one to tell
			}
		}
	}
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%s cannot be written by this user; use sudo, or name another file with --config", folder)
	} else if err != nil {
		return failure{err, exitFailed}
	}
	_, err = fmt.Printf("Wrote %s, %s and %s.\nCopy each user's file from %s to that user's radio, with %[2]s. Then start the server.\n",
		text.Safe(path), certificateName, keyName, text.Safe(filepath.Join(folder, radiosFolder)))
	return err
}

// create lets a secret be read by the folder's group only if the folder hands that down, as the package's does for the service.
func (f *newFile) create(folder string) error {
	mode := os.FileMode(0o644)
	if info, err := os.Stat(folder); f.secret && err == nil && info.Mode()&fs.ModeSetgid != 0 {
		mode = 0o640
	} else if f.secret {
		mode = 0o600
	}
	file, err := os.OpenFile(filepath.Join(folder, f.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL|syscall.O_NOFOLLOW, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(f.content)
	return errors.Join(err, file.Chmod(mode), file.Close())
}
