# scripts/deb runs nfpm on this, with the variables set.
name: mcptt-server
version: ${VERSION}
arch: ${ARCH}
section: comm
priority: optional
maintainer: The mcptt project
license: Apache-2.0
description: |
  server for push-to-talk radios that are out of each other's range
  One program with no database: SIP registrar, floor control server and media
  relay for 3GPP on-network MCPTT private calls.
depends:
  - ${LINKED}
  # For the unit and the maintainer scripts.
  - procps
  - init-system-helpers
  - systemd | systemd-standalone-sysusers | systemd-sysusers
suggests: [kamailio, kamailio-tls-modules]
umask: 0o022
contents:
  - {src: "${PROGRAMS}/mcptt-server", dst: /usr/bin/mcptt-server, expand: true, file_info: {mode: 0755}}
  - {src: "${SHARE}", dst: /usr/share, type: tree, expand: true}
  - {src: packaging/mcptt-server.service, dst: /lib/systemd/system/mcptt-server.service, file_info: {mode: 0644}}
  - {src: packaging/debian/mcptt-server/sysusers.conf, dst: /usr/lib/sysusers.d/mcptt-server.conf, file_info: {mode: 0644}}
scripts:
  postinstall: packaging/debian/mcptt-server/postinst
  preremove: packaging/debian/mcptt-server/prerm
  postremove: packaging/debian/mcptt-server/postrm
deb:
  compression: xz
