package bridge_test

import (
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/packbridge/packbridge/bridge"
)

// The service starts without its adapter, and allows no current until it has read the packs.
func ExampleStart() {
	dir, err := os.MkdirTemp("", "site")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "site.yaml")
	if err := os.WriteFile(file, fmt.Appendf(nil, `
data_dir: %[1]s
http: {listen: "127.0.0.1:0"}
modbus: {listen: "127.0.0.1:0"}
banks:
  - name: house
    packs: [{link: %[1]s/ttyUSB0, driver: seplos, addresses: 1-4}]
`, dir), 0o600); err != nil {
		log.Panic(err)
	}

	service, err := bridge.Start(file, bridge.Options{Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Panic(err)
	}
	defer service.Stop()
	bank := service.State().Banks[0]
	fmt.Printf("%s: %d of %d packs, %v A\n", bank.Name, bank.PacksOnline, len(bank.Packs), bank.ChargeLimitA)
	// Output: house: 0 of 4 packs, 0 A
}
