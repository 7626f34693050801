version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocognit
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    errcheck:
      # Closing what was only read, or has already failed, has nothing to report.
      exclude-functions: ["(io.Closer).Close", "(io.ReadCloser).Close", "(io.ReadWriteCloser).Close", "(net.Listener).Close", "(net.Conn).Close", "(*os.File).Close", "os.RemoveAll", "(*database/sql.Rows).Close", "(*database/sql.DB).Close", "(*github.com/simonvetter/modbus.ModbusClient).Close"]
    misspell:
      ignore-rules: [mosquitto]
    gocognit:
      min-complexity: 30
    depguard:
      rules:
        vocabulary:
          files: ["**/battery/*.go"]
          deny: [{pkg: github.com/packbridge, desc: battery imports nothing of ours}]
        control:
          files: ["**/internal/bank/**", "!$test"]
          list-mode: strict
          allow: [cmp, fmt, maps, math$, slices, time, github.com/packbridge/packbridge/battery, github.com/packbridge/packbridge/internal/bank]
        drivers:
          files: ["**/internal/bms/**", "!$test"]
          deny:
            - {pkg: github.com/packbridge/packbridge/internal/bank, desc: drivers translate and never decide}
            - {pkg: github.com/packbridge/packbridge/inverter, desc: drivers do not know the outputs}
            - {pkg: github.com/packbridge/packbridge/register, desc: drivers do not know the outputs}
            - {pkg: github.com/packbridge/packbridge/internal/output, desc: drivers do not know the outputs}
        links:
          files: ["**/internal/link/**", "!$test"]
          list-mode: lax
          allow: [github.com/packbridge/packbridge/battery, github.com/packbridge/packbridge/internal/link]
          deny: [{pkg: github.com/packbridge, desc: links carry bytes and frames for anybody}]
        history:
          files: ["**/internal/history/**", "!$test"]
          list-mode: lax
          allow: [github.com/packbridge/packbridge/battery, github.com/packbridge/packbridge/internal/history]
          deny: [{pkg: github.com/packbridge, desc: history knows only the vocabulary}]
        testkit:
          files: ["$all", "!$test", "!**/internal/testkit/**"]
          deny: [{pkg: github.com/packbridge/packbridge/internal/testkit, desc: only tests use the testkit}]
        outputs:
          files: ["**/inverter/**", "**/register/*.go", "**/internal/output/**", "**/internal/telemetry/**", "!$test"]
          deny:
            - {pkg: github.com/packbridge/packbridge/internal/bank, desc: outputs encode and never decide}
            - {pkg: github.com/packbridge/packbridge/internal/bms, desc: outputs do not know the drivers}
        simulator:
          files: ["**/internal/sim/**", "!$test"]
          deny:
            - {pkg: github.com/packbridge/packbridge/internal/bms, desc: the simulator writes its own frames}
            - {pkg: github.com/packbridge/packbridge/internal/link, desc: the simulator writes its own frames}
            - {pkg: github.com/packbridge/packbridge/internal/bank, desc: the simulator has its own thresholds}
            - {pkg: github.com/packbridge/packbridge/register, desc: the simulator reads with its own code}
            - {pkg: github.com/packbridge/packbridge/inverter, desc: the simulator reads with its own code}
            - {pkg: github.com/packbridge/packbridge/internal/output, desc: the simulator reads with its own code}
        yaml:
          files: ["$all", "!**/internal/config/**"]
          deny: [{pkg: gopkg.in/yaml.v3, desc: only config reads YAML}]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/packbridge]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
