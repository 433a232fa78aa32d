package monp

import (
	"math"
	"unicode/utf8"
)

// Emergency names one raising of an emergency. A list of them is an optional
// IE of this project's, which other receivers skip (TS 24.379 I.2.4). In GROUP
// CALL ANNOUNCEMENT it has the emergencies that stand, and in GROUP CALL EMERGENCY
// END those that are ended. In PRIVATE CALL RELEASE it has the receiver's, which no user has ended.
// In PRIVATE CALL ACCEPT ACK it has the receiver's too, which is the only one left since the sender has ended its own.
type Emergency struct {
	UserID string // who raised it; at most 255 octets
	Time   int64  // the last call type change time that it was raised with
	Lapsed bool   // in an END: a timer ended it, not a user
}

// An entry is the time, flags (1 octet), the length of the ID (1 octet) and the ID.
const (
	emergencyHead = timeOctets + 2
	flagLapsed    = 0x01
)

func appendEmergencies(b []byte, list []Emergency) ([]byte, error) {
	var value []byte
	for _, e := range list {
		if e.UserID == "" || len(e.UserID) > math.MaxUint8 || !utf8.ValidString(e.UserID) || !lastChangeTime.allows(e.Time) {
			return nil, ErrReservedValue
		}
		var flags byte
		if e.Lapsed {
			flags = flagLapsed
		}
		value = appendNumber(value, e.Time, timeOctets)
		value = append(value, flags, byte(len(e.UserID)))
		value = append(value, e.UserID...)
	}
	if len(value) > math.MaxUint16 {
		return nil, ErrReservedValue
	}
	return appendLVE(append(b, ieiEmergencies), value), nil
}

// parseEmergencies returns nothing for a list with any broken entry.
func parseEmergencies(value []byte) (list []Emergency) {
	for len(value) > 0 {
		if len(value) < emergencyHead {
			return nil
		}
		end := emergencyHead + int(value[emergencyHead-1])
		if end == emergencyHead || end > len(value) || !utf8.Valid(value[emergencyHead:end]) {
			return nil
		}
		list = append(list, Emergency{
			UserID: string(value[emergencyHead:end]),
			Time:   parseNumber(value[:timeOctets]),
			Lapsed: value[timeOctets]&flagLapsed != 0,
		})
		value = value[end:]
	}
	return list
}
