package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/packbridge/packbridge/bridge"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

var demoHardware = rig.Options{Stack: true, Buses: []rig.Bus{
	{Name: "left", Dialect: wire.Seplos, Packs: 5},
	{Name: "middle", Dialect: wire.XDZNOld, Packs: 5},
	{Name: "right", Dialect: wire.PACE, Packs: 5},
}}

const demoGreeting = `Two simulated banks are running: "house" has 15 packs on RS485, and "workshop" an MGM stack on CAN.
A simulated inverter obeys their limits. The first values come within a few seconds.

  State      http://%[1]s/api/v1/state
  Metrics    http://%[1]s/metrics
  SunSpec    %[3]s read %[2]s    (add --unit 2 for the stack)
  Settings   %[4]s

Press Ctrl-C to stop.
`

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Run the service on simulated hardware", Args: cobra.NoArgs}
	http := cmd.Flags().String("http", config.DefaultHTTPListen, "`address` for metrics and JSON")
	modbus := cmd.Flags().String("modbus", config.DefaultModbusListen, "`address` for SunSpec Modbus TCP")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		for _, address := range []string{*http, *modbus} {
			if wrong := config.WrongListen(address); wrong != "" {
				return usage("%q %s", address, wrong)
			}
		}
		ctx, stop := untilSignal(cmd)
		defer stop()
		hardware, err := rig.Start(demoHardware)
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
		text := fmt.Sprintf("data_dir: %q\nhttp:\n  listen: %q\nmodbus:\n  listen: %q\n%s", dir, *http, *modbus, hardware.Config())
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			return err
		}
		return serve(ctx, cmd, file, slog.LevelWarn, nil, func(s *bridge.Service) {
			hardware.Obey(s.ModbusAddr())
			cmd.Printf(demoGreeting, s.HTTPAddr(), s.ModbusAddr(), os.Args[0], file)
		})
	})
	return cmd
}
