package main

import (
	"net"

	"github.com/spf13/cobra"

	"github.com/packbridge/packbridge/internal/commission/report"
)

func readCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "read HOST:PORT", Short: "Read a SunSpec battery as an inverter would, and print it", Args: cobra.ExactArgs(1)}
	unit := cmd.Flags().Uint8("unit", 1, "the bank's unit `id`")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if _, _, err := net.SplitHostPort(args[0]); err != nil {
			return usage("%q is not a host and a port: write it as 127.0.0.1:1502", args[0])
		}
		return report.Read(cmd.OutOrStdout(), args[0], *unit)
	})
	return cmd
}
