version: "2"
run:
  build-tags: [system, vm, release]
linters:
  default: standard
  enable: [depguard, errorlint, gocritic, lll, misspell, nolintlint, revive, unconvert, unparam]
  settings:
    depguard:
      rules:
        library:
          list-mode: lax
          files: ["${base-path}/monp/**", "${base-path}/callctl/**", "${base-path}/floor/**", "${base-path}/media/**", "${base-path}/timers/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        base:
          list-mode: lax
          files: ["**/internal/base/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        api:
          list-mode: lax
          files: ["**/internal/api/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        signal:
          list-mode: lax
          files: ["**/internal/signal/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base, github.com/mcptt-go/mcptt/internal/api, github.com/mcptt-go/mcptt/internal/signal]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        server:
          list-mode: lax
          files: ["**/internal/server/**", "!**/internal/server/service/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base, github.com/mcptt-go/mcptt/internal/api, github.com/mcptt-go/mcptt/internal/signal, github.com/mcptt-go/mcptt/internal/server]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        radio:
          list-mode: lax
          files: ["**/internal/radio/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base, github.com/mcptt-go/mcptt/internal/api, github.com/mcptt-go/mcptt/internal/signal, github.com/mcptt-go/mcptt/internal/radio]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        host:
          list-mode: lax
          files: ["**/internal/host/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base, github.com/mcptt-go/mcptt/internal/api, github.com/mcptt-go/mcptt/internal/signal, github.com/mcptt-go/mcptt/internal/radio, github.com/mcptt-go/mcptt/internal/host]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        tool:
          list-mode: lax
          files: ["**/internal/tool/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base, github.com/mcptt-go/mcptt/internal/api, github.com/mcptt-go/mcptt/internal/signal, github.com/mcptt-go/mcptt/internal/radio, github.com/mcptt-go/mcptt/internal/host, github.com/mcptt-go/mcptt/internal/server, github.com/mcptt-go/mcptt/internal/tool]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        front-ends:
          list-mode: lax
          files: ["**/internal/host/control/**", "**/internal/host/panel/**", "**/internal/host/render/**", "**/internal/tool/command/**", "**/internal/tool/console/**", "**/internal/tool/web/**", "!$test"]
          allow: [github.com/mcptt-go/mcptt/internal/base, github.com/mcptt-go/mcptt/internal/api, github.com/mcptt-go/mcptt/internal/host/control, github.com/mcptt-go/mcptt/internal/host/render, github.com/mcptt-go/mcptt/internal/tool/command, github.com/mcptt-go/mcptt/internal/tool/web]
          deny: [{pkg: github.com/mcptt-go/mcptt/internal, desc: see docs/contributing/architecture.md}]
        no-io:
          list-mode: lax
          files: ["**/internal/radio/**", "**/internal/signal/**", "**/internal/server/**", "!**/internal/server/service/**", "!$test"]
          deny: [{pkg: os$}, {pkg: net$}, {pkg: syscall}, {pkg: golang.org/x/sys}]
    errcheck:
      exclude-functions:
        # Nothing is lost if these fail: what we write is checked where it is written.
        - (*os.File).Close
        - (net.Conn).Close
        - (*net.UnixConn).Close
        - (*net.conn).Close
        - (*net.UnixListener).Close
        - (net.Listener).Close
        - (io/fs.File).Close
        - os.RemoveAll
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    lll:
      line-length: 130
      tab-width: 4
    misspell:
      locale: UK
      ignore-rules: [organization, neighbor, color, center, depacketizer, packetizer, dialog, dialogs, unauthorized, analog, license, program, programs, criterias, dialing]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/mcptt-go/mcptt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
