package main

import (
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/commission/replay"
	"github.com/packbridge/packbridge/internal/config"
)

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "replay [INPUT]", Short: "Run recorded readings through the control, and print the states", Args: cobra.MaximumNArgs(1),
		Long: "Reads JSON Lines shaped like /api/v1/state from INPUT or standard input, and writes the full state for each line.",
	}
	file := configFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		c, err := config.Load(*file)
		if err != nil {
			return err
		}
		in := cmd.InOrStdin()
		if len(args) == 1 && args[0] != "-" {
			f, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer f.Close()
			in = f
		}
		var banks []bank.Settings
		for _, b := range c.Banks {
			banks = append(banks, b.Settings)
		}
		// Little stays alive, so by default the collector would run every few hundred lines.
		debug.SetGCPercent(400)
		return replay.Run(banks, in, cmd.OutOrStdout())
	})
	return cmd
}
