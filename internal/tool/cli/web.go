package cli

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/renewal"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/host/state"
	"github.com/mcptt-go/mcptt/internal/tool/web"
	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

// This file is "mcptt web", which serves the page that makes a phone the radio's handset (package web), and the commands under
// it, which pair, list and remove phones.

func init() { register(useSection, (*app).webCommand) }

type webOptions struct {
	listen      string
	host        string
	url         string
	certificate string
	key         string
	state       string
	noLink      bool
}

func (a *app) webCommand() *cobra.Command {
	o := &webOptions{}
	c := &cobra.Command{
		Use:   "web --listen ADDRESS:PORT",
		Short: "Serve the page that makes a phone the radio's handset",
		Args:  cobra.NoArgs,
		Long: `Serve the page that makes a phone the radio's screen, button, microphone and loudspeaker.

It prints a link and its QR code, which pair one phone within ten minutes. A paired phone stays paired.`,
		Example: "  mcptt web --listen 192.168.4.1:8443",
		RunE:    func(c *cobra.Command, _ []string) error { return a.serveWeb(c, o) },
		PersistentPreRunE: func(*cobra.Command, []string) error {
			o.host = strings.Trim(o.host, "[] ")
			if _, err := netip.ParseAddr(o.host); err != nil && strings.ContainsAny(o.host, ":/?#@ ") {
				return fmt.Errorf("--host takes a name or an address alone, not %q", o.host)
			}
			return nil
		},
	}
	c.Flags().StringVar(&o.listen, "listen", "", "where to serve it (`ADDRESS:PORT`); 0.0.0.0 is every address")
	c.Flags().StringVar(&o.certificate, "certificate", "",
		"a certificate of your own (PEM `file`), instead of one that is made and kept")
	c.Flags().StringVar(&o.key, "key", "", "its private key (PEM `file`), if that is in another")
	c.Flags().StringVar(&o.url, "url", "", "the page's outer `URL`, behind a reverse proxy; links are made from it")
	c.Flags().BoolVar(&o.noLink, "no-link", false, "print no link, as for a log; \"mcptt web pair\" gives one")
	c.PersistentFlags().StringVar(&o.host, "host", "", "the `name` or address by which phones reach the radio, for the link")
	c.PersistentFlags().StringVar(&o.state, "state", "",
		"the `folder` of the paired phones and the certificate (default one for each control socket)")
	c.AddCommand(&cobra.Command{
		Use:     "pair",
		Short:   "Print a new link for the page that is being served",
		Args:    cobra.NoArgs,
		Example: "  mcptt web pair",
		RunE:    func(*cobra.Command, []string) error { return a.printLink(a.webFolder(o), o.host, "") },
	}, &cobra.Command{
		Use:     "list",
		Short:   "List the paired phones",
		Args:    cobra.NoArgs,
		Example: "  mcptt web list",
		RunE:    func(*cobra.Command, []string) error { return a.listPhones(a.webFolder(o)) },
	}, &cobra.Command{
		Use:     "remove ID",
		Short:   "Unpair a phone, and cut it off",
		Args:    cobra.ExactArgs(1),
		Example: "  mcptt web remove 5f3a09c1",
		RunE: func(_ *cobra.Command, args []string) error {
			err := a.webFolder(o).Remove(args[0])
			if errors.Is(err, pairing.ErrNoPhone) {
				return notMet{fmt.Errorf("%w; see mcptt web list", err)}
			}
			return err
		},
	})
	return c
}

// serviceFolder is where mcptt-web.service keeps its pairings.
const serviceFolder = "/var/lib/mcptt/web"

// webFolder returns the folder of the pairings. It differs between radios, so that a phone is paired with just one radio.
func (a *app) webFolder(o *webOptions) pairing.Folder {
	absolute := func(path string) string {
		whole, _ := filepath.Abs(path) // empty if there is no working folder
		return cmp.Or(whole, path)
	}
	socket := absolute(control.FindSocket(a.socket))
	switch {
	case o.state != "":
		return pairing.Folder(absolute(o.state))
	case socket == control.SystemSocket && unix.Access(serviceFolder, unix.W_OK) == nil:
		return serviceFolder
	}
	return pairing.Folder(filepath.Join(state.Folder(), fmt.Sprintf("web-%.8x", sha256.Sum256([]byte(socket)))))
}

// pagePorts returns the TCP port at which this user has last served the radio's page, if they have.
func (a *app) pagePorts() []api.Port {
	address, _ := a.webFolder(&webOptions{}).Address()
	_, port, _ := net.SplitHostPort(address) // without an address there is no number
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return nil
	}
	return []api.Port{{Port: uint16(number), Use: "the handset's page"}}
}

// serveWeb checks the options, prints a pairing link unless --no-link is given, and serves the page until it is interrupted.
func (a *app) serveWeb(c *cobra.Command, o *webOptions) error {
	host, _, err := net.SplitHostPort(o.listen)
	if err != nil {
		return errors.New("give --listen ADDRESS:PORT, such as 192.168.4.1:8443")
	}
	if o.key != "" && o.certificate == "" {
		return errors.New("--key goes with --certificate")
	}
	var outer *url.URL
	if o.url != "" {
		if outer, err = web.ParseOuter(o.url); err != nil {
			return fmt.Errorf("--url: %w", err)
		}
		o.url = outer.String()
	}
	client, err := a.dial() // only to see that there is a radio
	if err != nil {
		return err
	}
	client.Close()
	host = cmp.Or(o.host, host)
	s := &web.Server{
		Folder: a.webFolder(o),
		Outer:  outer,
		Dial:   a.dial,
		Log:    func(line string) { fmt.Fprintln(os.Stderr, "mcptt:", text.Safe(line)) },
	}
	certificate, err := o.loadCertificate(s.Folder, host)
	if err != nil {
		return err
	}
	s.Certificate = o.followCertificate(&certificate, s.Log)
	listener, err := net.Listen("tcp", o.listen)
	if err != nil {
		return notMet{err}
	}
	defer listener.Close()
	_, port, _ := net.SplitHostPort(listener.Addr().String()) // a listener has a port
	if err := s.Folder.SetAddress(net.JoinHostPort(host, port), o.url); err != nil {
		return err
	}
	fingerprint := fmt.Sprintf("% X", sha256.Sum256(certificate.Certificate[0]))
	if o.noLink {
		s.Log("serving at " + listener.Addr().String() + " with the certificate " + fingerprint)
	} else if err := a.printLink(s.Folder, "", fingerprint); err != nil {
		return err
	}
	return s.Serve(c.Context(), listener)
}

// loadCertificate returns the user's own certificate, or else the certificate that is kept in the folder.
func (o *webOptions) loadCertificate(folder pairing.Folder, host string) (tls.Certificate, error) {
	if o.certificate == "" {
		return folder.Certificate(hostsFor(host))
	}
	certificate, err := tls.LoadX509KeyPair(o.certificate, cmp.Or(o.key, o.certificate))
	if err != nil {
		return certificate, fmt.Errorf("the certificate %s cannot be used: %w", o.certificate, err)
	}
	return certificate, nil
}

// followCertificate returns what gives the certificate for each connection. The user's own may be renewed in its files.
func (o *webOptions) followCertificate(first *tls.Certificate, log func(string)) func() *tls.Certificate {
	if o.certificate == "" {
		return func() *tls.Certificate { return first }
	}
	return renewal.Follow(first, o.certificate, cmp.Or(o.key, o.certificate), func(err error) {
		if err != nil {
			log("the certificate's files have changed, and cannot be used; the old certificate stays: " + err.Error())
		} else {
			log("the renewed certificate is in use")
		}
	}).Latest
}

// hostsFor returns the names by which a phone may reach a host. For the unspecified address
// those are all the addresses of this machine, IPv4 first.
func hostsFor(host string) []string {
	if ip, err := netip.ParseAddr(host); host != "" && (err != nil || !ip.IsUnspecified()) {
		return []string{host}
	}
	addresses, _ := net.InterfaceAddrs() // without them there is still the last resort
	var v4, v6 []string
	for _, address := range addresses {
		prefix, err := netip.ParsePrefix(address.String())
		switch {
		case err != nil || !prefix.Addr().IsGlobalUnicast():
		case prefix.Addr().Is4():
			v4 = append(v4, prefix.Addr().String())
		default:
			v6 = append(v6, prefix.Addr().String())
		}
	}
	if v4 == nil && v6 == nil {
		return []string{"localhost"}
	}
	return slices.Concat(v4, v6)
}

// pairingLink is the first line of mcptt --json web.
type pairingLink struct {
	URL         string    `json:"url"`
	Expires     time.Time `json:"expires"`
	Fingerprint string    `json:"fingerprint,omitempty"`
}

// printLink makes a link for the page that is being served, and prints it with its QR code.
// chosenHost and fingerprint may be empty.
func (a *app) printLink(folder pairing.Folder, chosenHost, fingerprint string) error {
	address, outer := folder.Address()
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return notMet{errors.New("this user has not served the radio's page; " +
			"start mcptt web --listen ADDRESS:PORT, or for the service use sudo")}
	}
	now := time.Now()
	hosts := hostsFor(cmp.Or(chosenHost, host))
	home := "https://" + net.JoinHostPort(hosts[0], port) + "/"
	if outer != "" && chosenHost == "" { // the phone is then shown the proxy's certificate
		home, hosts, fingerprint = outer, hosts[:1], ""
	}
	secret, err := folder.Invite(now)
	if err != nil {
		return err
	}
	link := pairingLink{
		URL:         web.Link(home, secret),
		Expires:     now.Add(pairing.LinkLasts).UTC().Truncate(time.Second),
		Fingerprint: fingerprint,
	}
	code, err := qrcode.New(link.URL, qrcode.Low)
	if err != nil {
		return err
	}
	return a.print(link, render.Words("\n",
		code.ToSmallString(false)+link.URL,
		"Open it on the phone. It works once, within ten minutes.",
		render.When(len(hosts) > 1, "If the phone is on another network, give --host with one of: "+strings.Join(hosts[1:], " ")),
		render.When(fingerprint != "", "If the browser warns of the certificate, its SHA-256 fingerprint must be\n"+fingerprint),
	))
}

func (a *app) listPhones(folder pairing.Folder) error {
	phones, err := folder.Phones()
	if err != nil {
		return err
	}
	var rows [][]string
	for _, p := range phones {
		const layout = "2006-01-02 15:04"
		paired, used := p.Paired.Local().Format(layout), p.LastUsed.Local().Format(layout)
		rows = append(rows, []string{p.ID, p.Name, "paired " + paired, "last connected " + used})
	}
	return a.print(phones, cmp.Or(render.Table(rows), "no phone is paired"))
}
