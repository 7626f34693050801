package modbustcp

import (
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"slices"
)

// TLS is mutual TLS, in which each client's certificate names its role.
type TLS struct {
	Certificate tls.Certificate
	ClientCAs   *x509.CertPool
}

// mayWrite lists the roles of Secure SunSpec Modbus. Any other, or none, may not even read.
var mayWrite = map[string]bool{
	"ReadOnlySunSpec":             false,
	"NetworkAdministratorSunSpec": false,
	"GridServiceSunSpec":          true,
	"SuperAdministratorSunSpec":   true,
}

// allows reports whether a client, given as address and port, may make a request.
func (o *Options) allows(client, role string, write bool) bool {
	if writer, known := mayWrite[role]; o.TLS != nil && (!known || (write && !writer)) {
		return false
	}
	if !write && len(o.AllowRead) == 0 {
		return true
	}
	from, _ := netip.ParseAddrPort(client)
	has := func(network netip.Prefix) bool { return network.Contains(from.Addr().Unmap().WithZone("")) }
	// A writer must be able to read back.
	return slices.ContainsFunc(o.AllowWrite, has) || (!write && slices.ContainsFunc(o.AllowRead, has))
}
