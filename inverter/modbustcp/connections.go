package modbustcp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// habit is how a connection has been used. A leak makes many of one habit, so those of another are safe from it.
type habit int

const (
	unused habit = iota
	brief
	regular
	habits
)

// regularAfter is longer than the burst of reads with which a client explores the map.
const regularAfter = 500 * time.Millisecond

// connection is what is known of one.
type connection struct {
	socket
	// firstAt is its first request that was carried out. activeAt is the last, or else when it was found.
	firstAt, activeAt time.Time
	// listedAt is the last sweep that found it.
	listedAt time.Time
}

func (c *connection) habit() habit {
	switch {
	case c.firstAt.IsZero():
		return unused
	case c.activeAt.Sub(c.firstAt) < regularAfter:
		return brief
	}
	return regular
}

// surplus chooses the connections to close so that limit remain. Each is the longest idle of the commonest
// habit, from the host that has most of those.
func surplus(open []*connection, limit int) (chosen []*connection) {
	if len(open) <= limit {
		return nil
	}
	slices.SortFunc(open, func(a, b *connection) int { return cmp.Or(a.activeAt.Compare(b.activeAt), a.fd-b.fd) })
	var counts [habits]int
	var queues [habits]map[netip.Addr][]*connection
	for h := range queues {
		queues[h] = map[netip.Addr][]*connection{}
	}
	for _, c := range open {
		h, host := c.habit(), c.peer.Addr()
		counts[h]++
		queues[h][host] = append(queues[h][host], c)
	}
	for range len(open) - limit {
		h := slices.Index(counts[:], slices.Max(counts[:]))
		queue := slices.MaxFunc(slices.Collect(maps.Values(queues[h])), func(a, b []*connection) int {
			return cmp.Or(len(a)-len(b), b[0].activeAt.Compare(a[0].activeAt))
		})
		chosen = append(chosen, queue[0])
		counts[h]--
		if host := queue[0].peer.Addr(); len(queue) == 1 {
			delete(queues[h], host)
		} else {
			queues[h][host] = queue[1:]
		}
	}
	return chosen
}
