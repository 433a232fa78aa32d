package doctor

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// This file asks the kernel, by nl80211, whether Wi-Fi power saving is on.

var errNotWiFi = errors.New("not a Wi-Fi interface")

// PowerSaving asks the kernel whether an interface dozes, as "iw dev NAME get power_save" does.
func PowerSaving(name string) (on bool, err error) {
	link, err := net.InterfaceByName(name)
	if err != nil {
		return false, fmt.Errorf("%s does not exist", name)
	}
	on, err = askKernel(link.Index)
	if errors.Is(err, errNotWiFi) {
		return false, fmt.Errorf("%s is %w", name, err)
	}
	if err != nil {
		return false, fmt.Errorf("the kernel does not say for %s: %w", name, err)
	}
	return on, nil
}

// askKernel is askPowerSaving on a connection of its own.
func askKernel(index int) (bool, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return false, err
	}
	defer func() { _ = conn.Close() }() // the answer is in
	if err := conn.SetDeadline(time.Now().Add(time.Second)); err != nil {
		return false, err
	}
	return askPowerSaving(conn, index)
}

// askPowerSaving asks nl80211 about the interface with that index.
func askPowerSaving(conn *genetlink.Conn, index int) (bool, error) {
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if errors.Is(err, os.ErrNotExist) { // no Wi-Fi driver is loaded
		return false, errNotWiFi
	}
	if err != nil {
		return false, err
	}
	encoder := netlink.NewAttributeEncoder()
	encoder.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	request := genetlink.Message{Header: genetlink.Header{Command: unix.NL80211_CMD_GET_POWER_SAVE, Version: family.Version}}
	request.Data, err = encoder.Encode()
	if err != nil {
		return false, err
	}
	replies, err := conn.Execute(request, family.ID, netlink.Request)
	if errors.Is(err, unix.ENODEV) {
		return false, errNotWiFi
	}
	if err != nil {
		return false, err
	}
	for _, reply := range replies {
		decoder, err := netlink.NewAttributeDecoder(reply.Data)
		if err != nil {
			return false, err
		}
		for decoder.Next() {
			if decoder.Type() == unix.NL80211_ATTR_PS_STATE {
				return decoder.Uint32() == unix.NL80211_PS_ENABLED, decoder.Err()
			}
		}
	}
	return false, errors.New("its answer lacks the state")
}
