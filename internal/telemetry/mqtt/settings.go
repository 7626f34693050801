// Package mqtt publishes the site's state and events to a broker, and describes them to Home Assistant.
// It takes no commands.
package mqtt

import (
	"crypto/tls"
	"time"
)

// Settings says where and what to publish.
type Settings struct {
	// Address is the broker's host and port.
	Address string
	// TLS is nil for a plain connection.
	TLS      *tls.Config
	Username string
	// Password is nil without one. It is a function so that printing or encoding Settings cannot show it.
	Password func() string

	// Site tells this gateway from the others on the broker.
	Site         string
	TopicPrefix  string
	PublishEvery time.Duration
	// DiscoveryPrefix is empty when Home Assistant is to be told nothing.
	DiscoveryPrefix string
}

// Broker returns the broker's URL, which holds no secret.
func (s *Settings) Broker() string {
	if s.TLS != nil {
		return "mqtts://" + s.Address
	}
	return "mqtt://" + s.Address
}
