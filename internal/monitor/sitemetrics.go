package monitor

import "github.com/packbridge/packbridge/battery"

var storeMetrics = newFamily(nil,
	single("store_up", "1 while state and history are being stored.", func(s battery.StoreState) number { return truth(s.Up) }),
	single("store_size_bytes", "Size of the database.", func(s battery.StoreState) number { return known(float64(s.SizeBytes)) }),
	single("store_dropped_records_total", "Events and samples that were lost while the disk took nothing.",
		func(s battery.StoreState) number { return known(s.Dropped) }),
)
