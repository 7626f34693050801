package main

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/packbridge/packbridge/bridge"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/logging"
	"github.com/packbridge/packbridge/internal/report"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "run", Short: "Run the service", Args: cobra.NoArgs}
	file := configFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		ctx, stop := untilSignal(cmd)
		defer stop()
		return serve(ctx, cmd, *file, slog.LevelInfo, func(*bridge.Service) {})
	})
	return cmd
}

// serve runs the service until ctx ends.
func serve(ctx context.Context, cmd *cobra.Command, file string, level slog.Level, started func(*bridge.Service)) error {
	log := logging.NewWriter(cmd.ErrOrStderr())
	defer log.Close()
	service, err := bridge.Start(file, slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: level})))
	if err != nil {
		return err
	}
	defer service.Stop()
	started(service)
	<-ctx.Done()
	return nil
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "check", Short: "Check a configuration, and print the limits that will apply", Args: cobra.NoArgs}
	file := configFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		c, err := config.Load(*file)
		if err != nil {
			return err
		}
		return report.Check(cmd.OutOrStdout(), c)
	})
	return cmd
}
