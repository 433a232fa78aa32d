package service

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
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

// This file is "mcptt-server init", which writes all that a new server and its radios need.

// plan holds the arguments of "mcptt-server init".
type plan struct {
	domain  string
	address string // to listen at
	public  string // the name or address by which radios reach the server, if that is another
	port    uint16
	users   []string
	groups  []string // of which every user is a member
}

func initCommand(path *string) *cobra.Command {
	var p plan
	c := &cobra.Command{
		Use: "init --address IP USER...", Short: "Write a working configuration, a certificate, and each user's lines",
		Long: `Write a working configuration, a certificate, and each user's lines.

Beside the configuration it makes server.crt, server.key and a folder "radios", with one file for each user:
the lines for that user's radio, with a password of its own. It writes over nothing.`,
		Example: `  mcptt-server init --config server.toml --domain example.org --address 192.0.2.9 --group ops alice bob
  sudo mcptt-server init --address 10.0.0.5 --public radio.example.org alice bob`,
		RunE: func(c *cobra.Command, users []string) error {
			p.domain = strings.ToLower(strings.TrimSpace(p.domain))
			p.public = strings.ToLower(strings.TrimSpace(p.public))
			for _, list := range users {
				p.users = append(p.users, strings.FieldsFunc(list, func(r rune) bool { return r == ',' })...)
			}
			return p.write(*path, c.OutOrStdout())
		},
	}
	c.Flags().StringVar(&p.address, "address", "", "this machine's `IP` address to listen at, or 0.0.0.0 for all")
	c.Flags().Uint16Var(&p.port, "port", 5061, "the `port` for TLS")
	c.Flags().StringVar(&p.domain, "domain", "mcptt.local",
		"the `domain` of the users' IDs; the default is that of a radio with a bare name")
	c.Flags().StringSliceVar(&p.groups, "group", nil, "the `name` of a group that has all the users; repeat it for more groups")
	c.Flags().StringVar(&p.public, "public", "", "the `name or IP` address by which radios reach it, if that is another")
	return c
}

// newFile is a file to be written. Its name is relative to the configuration's folder.
type newFile struct {
	name    string
	content []byte
	secret  bool
}

const (
	certificateName = "server.crt"
	keyName         = "server.key"
	radiosFolder    = "radios"
)

// serverTemplate takes the lines of the domain, the address, the two files' names and the users.
const serverTemplate = `# Read again by "mcptt-server reload". reference/server-settings.md in the manual has every key.
%slisten = [%s]
certificate_file = %s
key_file = %s
%s`

// radioTemplate takes the certificate's name, the user, the server's address, the password and that name again, quoted.
const radioTemplate = `# For this user's radio alone, with %s beside it. Its other settings go above [server].
user = %s

[server]
address = %s
password = %s
ca_file = %s
`

// quoted returns a value as a TOML string.
func quoted(value string) string {
	line, _ := toml.Marshal(map[string]string{"v": value}) // text always has a form
	return strings.TrimSpace(strings.TrimPrefix(string(line), "v = "))
}

// files returns all that is to be written. configName is the name of the server's own file.
func (p *plan) files(configName string) ([]newFile, error) {
	ip, err := netip.ParseAddr(strings.TrimSpace(p.address))
	if ip.IsUnspecified() && p.public == "" {
		return nil, errors.New("to listen at every address, also give --public with the name or address that radios are to reach")
	}
	if err != nil || ip.IsMulticast() {
		return nil, errors.New(`give --address with the IP address of this machine that radios are to reach; ` +
			`"ip address" lists them`)
	}
	if len(p.users) == 0 {
		return nil, errors.New("name the users, as in: mcptt-server init --address 192.0.2.9 alice bob")
	}
	listen := netip.AddrPortFrom(ip, p.port)
	userLines, radioFiles, err := p.accounts(p.addressForRadios(listen))
	if err != nil {
		return nil, err
	}
	domainLines := "domain = " + quoted(p.domain) + "\n"
	if p.public != "" {
		domainLines += "public_address = " + quoted(p.public) + "\n"
	}
	// The check listens by TCP, since TLS would need the certificate to be written already.
	if _, err := config.Parse("", fmt.Sprintf("%slisten = ['tcp://%v']\n%s", domainLines, listen, userLines)); err != nil {
		bad, _ := errors.AsType[*tomlfile.Error](err)
		return nil, errors.New(bad.Reason)
	}

	var hosts []string
	if !ip.IsUnspecified() {
		hosts = append(hosts, ip.String())
	}
	if p.public != "" {
		hosts = append(hosts, p.public)
	}
	certificate, key, err := selfsigned.New("mcptt-server for "+p.domain, hosts)
	if err != nil {
		return nil, err
	}
	content := fmt.Appendf(nil, serverTemplate,
		domainLines, quoted("tls://"+listen.String()), quoted(certificateName), quoted(keyName), userLines)
	return append([]newFile{
		{name: configName, content: content, secret: true},
		{name: certificateName, content: certificate},
		{name: keyName, content: key, secret: true},
		{name: filepath.Join(radiosFolder, certificateName), content: certificate},
	}, radioFiles...), nil
}

// addressForRadios returns the server's address as the radios' files have it.
func (p *plan) addressForRadios(listen netip.AddrPort) string {
	if p.public == "" {
		return "tls://" + listen.String()
	}
	return "tls://" + net.JoinHostPort(p.public, fmt.Sprint(p.port))
}

// accounts makes up a password for each user. It returns the server's [[user]] tables, and each radio's file.
func (p *plan) accounts(serverAddress string) (userLines string, radioFiles []newFile, _ error) {
	var lines strings.Builder
	for _, typed := range p.users {
		id, err := ident.ParseIn(typed, p.domain)
		if err != nil {
			return "", nil, err
		}
		password := quoted(rand.Text())
		fmt.Fprintf(&lines, "\n[[user]]\nid = %s\npassword = %s\n", quoted(id), password)
		lines.WriteString(p.groupsLine())
		content := fmt.Appendf(nil, radioTemplate,
			certificateName, quoted(id), quoted(serverAddress), password, quoted(certificateName))
		radioFiles = append(radioFiles, newFile{
			name:    filepath.Join(radiosFolder, strings.ReplaceAll(ident.UserPart(id), "/", "_")+".toml"),
			content: content,
			secret:  true,
		})
	}
	return lines.String(), radioFiles, nil
}

// groupsLine returns the line that makes a user a member of the groups, or "" if there are none.
func (p *plan) groupsLine() string {
	if len(p.groups) == 0 {
		return ""
	}
	var names []string
	for _, name := range p.groups {
		names = append(names, quoted(strings.TrimSpace(name)))
	}
	return "groups = [" + strings.Join(names, ", ") + "]\n"
}

// write writes the configuration at path and the other files beside it, and says what to do next. It writes over nothing.
func (p *plan) write(path string, out io.Writer) error {
	folder := filepath.Dir(path)
	files, err := p.files(filepath.Base(path))
	if err != nil {
		return err
	}
	for _, f := range files {
		name := filepath.Join(folder, f.name)
		if _, err := os.Lstat(name); err == nil {
			return fmt.Errorf(`%s exists, and nothing is written over; `+
				`to add a user, add a [[user]] and run "mcptt-server reload"`, name)
		}
	}
	err = createAll(folder, files)
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%s cannot be written by this user; use sudo, or name another file with --config", folder)
	}
	if err != nil {
		return failure{err, exitFailed}
	}
	_, err = fmt.Fprintf(out,
		"Wrote %s, %s and %s.\nCopy each user's file from %s to that user's radio, with %[2]s. Then start the server.\n",
		text.Safe(path), certificateName, keyName, text.Safe(filepath.Join(folder, radiosFolder)))
	return err
}

// createAll writes the files into a folder. If one fails, those before it are removed again.
func createAll(folder string, files []newFile) error {
	err := errors.Join(os.MkdirAll(folder, 0o755), os.MkdirAll(filepath.Join(folder, radiosFolder), 0o700))
	if err != nil {
		return err
	}
	for i, f := range files {
		if err := f.create(folder); err != nil {
			for _, written := range files[:i] {
				_ = os.Remove(filepath.Join(folder, written.name)) // the first error is the one to tell
			}
			return err
		}
	}
	return nil
}

// create writes a file that must not exist. The folder's group may read a secret only if the folder hands its group down,
// as the Debian package's folder does for the service.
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
