# scripts/deb runs nfpm on this, with the variables set.
name: mcptt
version: ${VERSION}
arch: ${ARCH}
section: comm
priority: optional
maintainer: The mcptt project
license: Apache-2.0
description: |
  push-to-talk radios that need no server
  mcpttd is one radio and mcptt drives it. Radios on one IP link find each other
  and speak 3GPP off-network MCPTT: call control, floor control and AMR-WB speech
  over UDP multicast.
depends:
  - ${LINKED}
  # These are loaded while running.
  - libvo-amrwbenc0
  - libopencore-amrwb0
  - libspeexdsp1
  - libasound2t64 | libasound2
  # For the unit and the maintainer scripts.
  - procps
  - init-system-helpers
  - systemd | systemd-standalone-sysusers | systemd-sysusers
suggests: [libpulse0, alsa-utils, iw, tshark]
umask: 0o022
contents:
  - {src: "${PROGRAMS}/mcpttd", dst: /usr/bin/mcpttd, expand: true, file_info: {mode: 0755}}
  - {src: "${PROGRAMS}/mcptt", dst: /usr/bin/mcptt, expand: true, file_info: {mode: 0755}}
  - {src: "${SHARE}", dst: /usr/share, type: tree, expand: true}
  - {src: packaging/mcpttd.toml, dst: /etc/mcptt/mcpttd.toml, type: config|noreplace, file_info: {mode: 0644}}
  - {src: packaging/mcpttd.service, dst: /lib/systemd/system/mcpttd.service, file_info: {mode: 0644}}
  - {src: packaging/mcptt-web.service, dst: /lib/systemd/system/mcptt-web.service, file_info: {mode: 0644}}
  - {src: packaging/debian/mcptt/sysusers.conf, dst: /usr/lib/sysusers.d/mcptt.conf, file_info: {mode: 0644}}
  - {src: packaging/debian/mcptt/gpio.rules, dst: /lib/udev/rules.d/60-mcptt.rules, file_info: {mode: 0644}}
scripts:
  postinstall: packaging/debian/mcptt/postinst
  preremove: packaging/debian/mcptt/prerm
  postremove: packaging/debian/mcptt/postrm
deb:
  compression: xz
