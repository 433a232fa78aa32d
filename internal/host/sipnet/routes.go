package sipnet

import (
	"context"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// This file follows the host's network as a whole, since the way to a server may be by any interface.

// settlingTime lets the several steps of one change of network be taken as one.
const settlingTime = 100 * time.Millisecond

// WatchRoutes calls changed after each change of an interface, an address, a route or a routing rule, until ctx ends.
func WatchRoutes(ctx context.Context, changed func()) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	news := os.NewFile(uintptr(fd), "netlink")
	defer news.Close()
	const rulesOfIPv6 = 1 << (unix.RTNLGRP_IPV6_RULE - 1)
	const topics = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR |
		unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE | unix.RTMGRP_IPV4_RULE | rulesOfIPv6
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: topics}); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { news.Close() })()

	// The kernel's messages are only a reason to look again, so their content is not read, and a lost one does no harm.
	isSettling := false
	for ctx.Err() == nil {
		_, err := news.Read(make([]byte, 1))
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			isSettling = false
			_ = news.SetReadDeadline(time.Time{}) // it fails only once closed
			changed()
		case err != nil && !errors.Is(err, unix.ENOBUFS) && ctx.Err() == nil:
			return err
		case !isSettling:
			isSettling = true
			_ = news.SetReadDeadline(time.Now().Add(settlingTime))
		}
	}
	return nil
}
