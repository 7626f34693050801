package bridge

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

const setOp, localControl, limitsAt = 40120, 40087, 40115

func TestDisconnectActsAtOnceIsRecordedAndOutlivesARestart(t *testing.T) {
	hardware := startRig(t, rig.Options{Buses: []rig.Bus{{Name: "rack", Dialect: wire.Seplos, Packs: 1}}})
	dir := t.TempDir()
	live := func(s battery.State) bool { return s.Banks[0].Live() }
	var from string
	t.Run("first run", func(t *testing.T) {
		s := startWith(t, dir, "", ", allow_write: [127.0.0.0/8]", quick(hardware))
		await(t, s, "live", live)
		c := connect(t, s.ModbusAddr())
		from = c.LocalAddr().String()
		err := errors.Join(c.write(setOp, 2), c.write(setOp, 2), c.write(40080, 205))
		if got := fmt.Sprint(c.mustRead(t, limitsAt, 2), c.mustRead(t, 40092, 1), c.mustRead(t, localControl, 1)); err != nil || got != "[0 0] [6] [0]" {
			t.Errorf("got %s, %v", got, err)
		}
	})
	t.Run("second run", func(t *testing.T) {
		b := await(t, startWith(t, dir, "", ", allow_write: [127.0.0.0/8]", quick(hardware)), "live", live).Banks[0]
		if b.DischargeLimitedBy.Reason != battery.ReasonDisconnected || b.Control.ReserveMinPct != 20.5 {
			t.Errorf("after a restart: %+v", b)
		}
	})
	t.Run("nobody is left who could end it", func(t *testing.T) {
		b := await(t, startWith(t, dir, "", "", quick(hardware)), "live", live).Banks[0]
		if !b.DischargeAllowed || b.Control != (battery.Control{ReserveMaxPct: 100}) {
			t.Errorf("without allow_write: %+v", b)
		}
	})
	var commands []string
	ended := false
	err := store.Events(t.Context(), dir, store.Filter{}, func(e store.Event) error {
		if ended = ended || e.Name == "commands_ended"; e.Client == from {
			commands = append(commands, e.Kind+" "+e.Detail)
		}
		return nil
	})
	if !ended {
		t.Error("no event tells that the commands have ended")
	}
	if got := strings.Join(commands, ", "); err != nil || got != "command disconnect, command 20.5 %" {
		t.Errorf("got %s, %v", got, err)
	}
}

const noPacks = "banks: [{packs: [{link: /nowhere, driver: seplos, address: 1}]}]\n"

func TestClientOutsideTheListsChangesNothing(t *testing.T) {
	for modbus, want := range map[string]string{
		"":                              "<nil> exception 01",
		", allow_write: [192.0.2.0/24]": "<nil> exception 01",
		", allow_read: [192.0.2.0/24]":  "exception 01 exception 01",
		", allow_read: 127.0.0.1":       "<nil> exception 01",
		", fail_without_data: yes":      "exception 0B exception 01",
	} {
		s := startWith(t, t.TempDir(), "", modbus, noPacks)
		c := connect(t, s.ModbusAddr())
		_, readErr := c.read(setOp, 1)
		if got := fmt.Sprint(readErr, c.write(setOp, 2)); got != want || s.State().Banks[0].Control.Disconnected {
			t.Errorf("%s: got %s, want %s", modbus, got, want)
		}
	}
}

// authority signs certificates for loopback.
type authority struct {
	tls.Certificate
	dir string
}

func (a *authority) issue(t *testing.T, role string) tls.Certificate {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	if role != "" {
		value, _ := asn1.MarshalWithParams(role, "utf8")
		template.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 50316, 802, 1}, Value: value}}
	}
	parent, signer := a.Leaf, a.PrivateKey
	if parent == nil {
		template.IsCA, template.BasicConstraintsValid, template.Subject.CommonName = true, true, "test authority"
		parent, signer = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		t.Fatal(err)
	}
	leaf, _ := x509.ParseCertificate(der)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

// newAuthority writes its own certificate and key, which the server uses too.
func newAuthority(t *testing.T) *authority {
	a := &authority{dir: t.TempDir()}
	a.Certificate = a.issue(t, "")
	key, _ := x509.MarshalPKCS8PrivateKey(a.PrivateKey)
	a.write(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: a.Leaf.Raw})))
	a.write(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	return a
}

func (a *authority) write(t *testing.T, name, text string) string {
	path := filepath.Join(a.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func (a *authority) trusting(certificates ...tls.Certificate) *tls.Config {
	pool := x509.NewCertPool()
	pool.AddCert(a.Leaf)
	return &tls.Config{RootCAs: pool, ServerName: "127.0.0.1", Certificates: certificates}
}

func TestOnlyAWritingRoleWritesOverTLS(t *testing.T) {
	a := newAuthority(t)
	s := startWith(t, t.TempDir(), "", fmt.Sprintf(
		", allow_write: [127.0.0.1], tls: {listen: '127.0.0.1:0', cert_file: %[1]s/cert.pem, key_file: %[1]s/key.pem, client_ca_file: %[1]s/cert.pem}", a.dir), noPacks)
	secure := func(certificates ...tls.Certificate) client {
		return client{tls.Client(connect(t, s.servers.secure.Addr()), a.trusting(certificates...))}
	}
	for _, c := range []struct {
		who           string
		client        client
		reads, writes bool
	}{
		{"the plain port", connect(t, s.ModbusAddr()), true, false},
		{"no certificate", secure(), false, false},
		{"another authority's", secure(newAuthority(t).issue(t, "GridServiceSunSpec")), false, false},
		{"no role", secure(a.issue(t, "")), false, false},
		{"a read-only role", secure(a.issue(t, "ReadOnlySunSpec")), true, false},
		{"a writing role", secure(a.issue(t, "GridServiceSunSpec")), true, true},
	} {
		_, readErr := c.client.read(setOp, 1)
		writeErr := c.client.write(setOp, 2)
		if (readErr == nil) != c.reads || (writeErr == nil) != c.writes || s.State().Banks[0].Control.Disconnected != c.writes {
			t.Errorf("%s: read %v, write %v", c.who, readErr, writeErr)
		}
	}
}

func TestHTTPWithTLSAndAPassword(t *testing.T) {
	a := newAuthority(t)
	hash, _ := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	file := a.write(t, "web.yml", "tls_server_config: {cert_file: cert.pem, key_file: key.pem}\nbasic_auth_users: {alice: '"+string(hash)+"'}\n")
	s := startWith(t, t.TempDir(), ", web_config_file: "+file, "", noPacks)
	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: a.trusting(), DisableKeepAlives: true}}
	for prefix, want := range map[string]int{"https://alice:secret@": 200, "https://alice:wrong@": 401, "https://": 401, "http://alice:secret@": 400} {
		response, err := browser.Get(prefix + s.HTTPAddr() + "/api/v1/state")
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.Copy(io.Discard, response.Body)
		if _ = response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s: got %d, want %d", prefix, response.StatusCode, want)
		}
	}
}
