version: "2"
run:
  build-tags: [system, vm, release]
linters:
  default: standard
  enable: [errorlint, gocritic, misspell, nolintlint, revive, unconvert, unparam]
  settings:
    errcheck:
      exclude-functions:
        # Nothing is lost if these fail: what we write is checked where it is written.
        - (*os.File).Close
        - (net.Conn).Close
        - (*net.UnixConn).Close
        - (*net.conn).Close
        - (*net.UnixListener).Close
        - (io/fs.File).Close
        - os.RemoveAll
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    misspell:
      locale: UK
      ignore-rules: [organization, neighbor, color, center, depacketizer, packetizer, dialog, analog, license, program, programs]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/mcptt-go/mcptt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
