package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func simulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "simulate", Short: "Run only the simulated hardware, on TCP ports or ptys", Args: cobra.NoArgs,
		Long:    "Runs simulated packs and a solar inverter, and prints a configuration that reads them.",
		Example: "  packbridge simulate --pty > sim.yaml &\n  packbridge run --config sim.yaml",
	}
	var o rig.Options
	var dialects []string
	for _, f := range wire.Families() {
		dialects = append(dialects, string(f.Dialect))
	}
	flags := cmd.Flags()
	packs := flags.Int("packs", 4, "packs on the RS485 bus")
	dialect := flags.String("dialect", string(wire.Seplos), "what they speak: "+strings.Join(dialects, ", "))
	modbus := flags.String("modbus", config.DefaultModbusListen, "`address` from which the inverter reads its limits")
	flags.BoolVar(&o.Stack, "mgm", false, "add an MGM stack on an SLCAN link, as a bank of its own")
	flags.StringSliceVar(&o.Racks, "can-battery", nil, "add closed batteries on SLCAN links to the bank, by their `dialects`: "+strings.Join(wire.CANDialects, ", "))
	flags.BoolVar(&o.Shunt, "shunt", false, "give the bank a shunt on a VE.Direct link")
	flags.BoolVar(&o.Pty, "pty", false, "serve on pseudo-terminals and not on TCP")
	flags.IntVar(&o.FirstPort, "port", 0, "the first loopback TCP port (default: free ones)")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		bus := rig.Bus{Name: "rack", Dialect: wire.Dialect(strings.ToLower(*dialect)), Packs: *packs}
		switch {
		case !slices.Contains(dialects, string(bus.Dialect)):
			return usage("--dialect %q is not known: use one of %s", *dialect, strings.Join(dialects, ", "))
		case slices.ContainsFunc(o.Racks, func(d string) bool { return !slices.Contains(wire.CANDialects, d) }):
			return usage("--can-battery %q is not known: use any of %s", strings.Join(o.Racks, ","), strings.Join(wire.CANDialects, ", "))
		case o.Shunt && bus.Packs+len(o.Racks) == 0:
			return usage("--shunt needs a bank: add --packs or --can-battery")
		case bus.Packs < 0 || bus.Packs > bus.MaxPacks() || (bus.Packs+len(o.Racks) == 0 && !o.Stack):
			return usage("--packs %d is out of range: use 1 to %d, or 0 with --mgm or --can-battery", bus.Packs, bus.MaxPacks())
		case config.WrongListen(*modbus) != "":
			return usage("--modbus %q %s", *modbus, config.WrongListen(*modbus))
		case bus.Packs > 0:
			o.Buses = []rig.Bus{bus}
		}
		ctx, stop := untilSignal(cmd)
		defer stop()
		hardware, err := rig.Start(o)
		if err != nil {
			return err
		}
		defer hardware.Stop()
		hardware.Obey(*modbus)
		if _, err := fmt.Fprintf(cmd.OutOrStdout(), "modbus:\n  listen: %q\n%s", *modbus, hardware.Config()); err != nil {
			return err
		}
		cmd.PrintErrln("Simulating until Ctrl-C. Give the configuration on standard output to `packbridge run`.")
		<-ctx.Done()
		return nil
	})
	return cmd
}
