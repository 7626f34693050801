package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/packbridge/packbridge/bridge"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

const demoPacks, demoPacksPerBus = 15, 5

var demoBuses = []rig.Bus{{Name: "left", Dialect: wire.Seplos}, {Name: "middle", Dialect: wire.XDZNOld}, {Name: "right", Dialect: wire.PACE}}

const demoGreeting = `Open http://%[1]s/ in a browser.

%[5]s
A simulated inverter obeys the limits. The first values come within a few seconds.

  State      http://%[1]s/api/v1/state
  Metrics    http://%[1]s/metrics
  SunSpec    %[3]s read %[2]s%[6]s
  Settings   %[4]s

Press Ctrl-C to stop.
`

// demoSettings samples often, so that the page's charts fill while one watches.
const demoSettings = "data_dir: %q\nhistory:\n  sample_every: 5s\nhttp:\n  listen: %q\nmodbus:\n  listen: %q\n%s"

// demoChoice is the hardware that the flags ask for.
type demoChoice struct {
	packs        int
	name         string
	stack        bool
	troubles     []string
	troubleAfter time.Duration
}

func (c demoChoice) hardware() (rig.Options, error) {
	o := rig.Options{Stack: c.stack, TroubleAfter: c.troubleAfter}
	if c.packs < 1 || c.packs > demoPacks {
		return o, usage("--packs %d is out of range: use 1 to %d", c.packs, demoPacks)
	}
	if c.troubleAfter < 0 {
		return o, usage("--trouble-after %s is in the past: use 0s or more", c.troubleAfter)
	}
	for _, name := range c.troubles {
		trouble, err := rig.ParseTrouble(name)
		if err != nil {
			return o, usage("--trouble %v", err)
		}
		o.Troubles = append(o.Troubles, trouble)
	}
	if c.name != "" {
		o.Buses = []rig.Bus{{Name: c.name, Dialect: wire.Seplos, Packs: c.packs}}
		return o, nil
	}
	for i, bus := range demoBuses {
		if bus.Packs = min(c.packs-i*demoPacksPerBus, demoPacksPerBus); bus.Packs > 0 {
			o.Buses = append(o.Buses, bus)
		}
	}
	return o, nil
}

// describe returns the greeting's sentence on the banks, and its hint on reading the second.
func (c demoChoice) describe() (banks, hint string) {
	packs := fmt.Sprintf("%d packs", c.packs)
	if c.packs == 1 {
		packs = "1 pack"
	}
	if !c.stack {
		return fmt.Sprintf(`A simulated bank is running: "house" has %s on RS485.`, packs), ""
	}
	return fmt.Sprintf(`Two simulated banks are running: "house" has %s on RS485, and "workshop" an MGM stack on CAN.`, packs),
		"    (add --unit 2 for the stack)"
}

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Run the service on simulated hardware", Args: cobra.NoArgs}
	cmd.Example = "  packbridge demo --packs 4 --name rack --stack=false --trouble cold,silent"
	http := cmd.Flags().String("http", config.DefaultHTTPListen, "`address` for the page, metrics and JSON")
	modbus := cmd.Flags().String("modbus", config.DefaultModbusListen, "`address` for SunSpec Modbus TCP")
	var choice demoChoice
	cmd.Flags().IntVar(&choice.packs, "packs", demoPacks, "packs on RS485")
	cmd.Flags().StringVar(&choice.name, "name", "", "put the packs on one bus, and call them `NAME`-1, NAME-2, ...")
	cmd.Flags().BoolVar(&choice.stack, "stack", true, "run an MGM stack as a second bank")
	cmd.Flags().StringSliceVar(&choice.troubles, "trouble", nil, "what goes wrong, as a `list`: "+rig.TroubleNames())
	cmd.Flags().DurationVar(&choice.troubleAfter, "trouble-after", 20*time.Second, "when it goes wrong")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		for _, address := range []string{*http, *modbus} {
			if wrong := config.WrongListen(address); wrong != "" {
				return usage("%q %s", address, wrong)
			}
		}
		options, err := choice.hardware()
		if err != nil {
			return err
		}
		ctx, stop := untilSignal(cmd)
		defer stop()
		hardware, err := rig.Start(options)
		if err != nil {
			return err
		}
		defer hardware.Stop()
		dir, err := os.MkdirTemp("", "packbridge-demo-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		file := filepath.Join(dir, "demo.yaml")
		text := fmt.Sprintf(demoSettings, dir, *http, *modbus, hardware.Config())
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			return err
		}
		return serve(ctx, cmd, file, slog.LevelWarn, nil, func(s *bridge.Service) {
			hardware.Obey(s.ModbusAddr())
			banks, hint := choice.describe()
			cmd.Printf(demoGreeting, s.HTTPAddr(), s.ModbusAddr(), os.Args[0], file, banks, hint)
		})
	})
	return cmd
}
