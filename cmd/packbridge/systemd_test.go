package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// notifySocket stands where systemd listens.
type notifySocket struct{ net.PacketConn }

func listenAsSystemd(t *testing.T) notifySocket {
	t.Helper()
	// t.TempDir holds the test's name, which can be too long for a socket.
	dir, err := os.MkdirTemp("", "notify-")
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.ListenPacket("unixgram", filepath.Join(dir, "socket"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(); os.RemoveAll(dir) })
	return notifySocket{conn}
}

func (s notifySocket) next(t *testing.T) string {
	t.Helper()
	message := make([]byte, 256)
	_ = s.SetReadDeadline(time.Now().Add(time.Minute))
	n, _, err := s.ReadFrom(message)
	if err != nil {
		t.Fatal(err)
	}
	return string(message[:n])
}

func (s notifySocket) expect(t *testing.T, messages ...string) {
	t.Helper()
	for _, want := range messages {
		if got := s.next(t); got != want {
			t.Fatalf("systemd was told %q, not %q", got, want)
		}
	}
}

func unitSetting(t *testing.T, key string) string {
	t.Helper()
	match := regexp.MustCompile(`(?m)^` + key + `=(.*)`).FindStringSubmatch(shipped(t, "configs/systemd/packbridge.service"))
	if match == nil {
		t.Fatalf("the unit has no %s", key)
	}
	return match[1]
}

// startAsUnit runs the service with the unit's environment, in a working folder of its own.
func startAsUnit(t *testing.T, socket notifySocket, file string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -c 0; exec "$0" run --config "$1"`, binary, file)
	cmd.Dir = t.TempDir()
	cmd.Env = []string{"NOTIFY_SOCKET=" + socket.LocalAddr().String(), "WATCHDOG_USEC=200000", unitSetting(t, "Environment")}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	return cmd
}

func siteWithoutAdapter(t *testing.T) string {
	t.Helper()
	return writeFile(t, fmt.Sprintf("http: {listen: '127.0.0.1:0'}\nmodbus: {listen: '127.0.0.1:0'}\n"+
		"banks: [{packs: [{link: %s/missing, driver: seplos, addresses: 1}]}]\n", t.TempDir()))
}

func TestSystemdIsToldReadyAliveAndStopping(t *testing.T) {
	t.Parallel()
	socket := listenAsSystemd(t)
	service := startAsUnit(t, socket, siteWithoutAdapter(t))
	socket.expect(t, "READY=1", "WATCHDOG=1", "WATCHDOG=1")
	if err := service.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	last := socket.next(t)
	for last == "WATCHDOG=1" {
		last = socket.next(t)
	}
	if err := service.Wait(); err != nil || last != "STOPPING=1" {
		t.Errorf("the last message is %q; %v", last, err)
	}
	stores, _ := filepath.Glob(filepath.Join(service.Dir, "*", "packbridge.db"))
	if len(stores) != 1 || unitSetting(t, "WorkingDirectory") != "/var/lib/"+unitSetting(t, "StateDirectory") {
		t.Errorf("the default data_dir is outside the unit's StateDirectory: %v", stores)
	}
}

func TestWatchdogIsFedOnlyWhileHealthy(t *testing.T) {
	socket := listenAsSystemd(t)
	t.Setenv("NOTIFY_SOCKET", socket.LocalAddr().String())
	t.Setenv("WATCHDOG_USEC", "4000")
	t.Setenv("WATCHDOG_PID", strconv.Itoa(os.Getpid()))
	ctx, cancel := context.WithCancel(t.Context())
	answers := []bool{true, false, false, false, true, false}
	reportToSystemd(ctx, func() (healthy bool) {
		if len(answers) == 0 {
			cancel()
			return false
		}
		healthy, answers = answers[0], answers[1:]
		return healthy
	}, slog.New(slog.DiscardHandler))
	socket.expect(t, "READY=1", "WATCHDOG=1", "WATCHDOG=1", "STOPPING=1")
}

func TestOnlyAWrongConfigurationPreventsARestart(t *testing.T) {
	t.Parallel()
	socket := listenAsSystemd(t)
	prevents := func(service *exec.Cmd) bool {
		exit, failed := errors.AsType[*exec.ExitError](service.Wait())
		return failed && strconv.Itoa(exit.ExitCode()) == unitSetting(t, "RestartPreventExitStatus")
	}
	asInstalled := strings.Replace(shipped(t, "packaging/packbridge.yaml"), "/var/lib/packbridge", t.TempDir(), 1)
	if service := startAsUnit(t, socket, writeFile(t, asInstalled)); !prevents(service) {
		t.Errorf("without banks: %v", service.ProcessState)
	}
	service := startAsUnit(t, socket, siteWithoutAdapter(t))
	socket.expect(t, "READY=1", "WATCHDOG=1")
	if err := service.Process.Signal(syscall.SIGABRT); err != nil || prevents(service) {
		t.Errorf("after the watchdog's signal: %v, %v", service.ProcessState, err)
	}
}
