package conversation_test

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/simtest"
)

// These tests state the package's contract in the script language, one promise each. testdata/scenarios/help has many more
// situations, and internal/lab/help judges random ones.

func TestAnOrdinaryCallTriesEachWayOnce(t *testing.T) {
	simtest.RunScript(t, `
		radios alice bob
		server north alice bob
		sleep 2s
		cut bob | alice
		cut bob | north
		alice: private bob &
		alice: expect call.ended within 15s
		heal
		bob: expect no call.established within 30s`)
}

func TestAnEmergencyIsPursuedUntilItGetsThrough(t *testing.T) {
	simtest.RunScript(t, `
		radios alice bob
		server north alice bob
		sleep 2s
		cut bob | alice
		cut bob | north
		alice: private bob --emergency &
		alice: expect call.warning reason_code=not_reached within 15s
		sleep 5m
		heal
		bob: expect call.established type=emergency within 5s`)
}

func TestAnEmergencyMovesToTheOtherWayWithoutASecondAnswer(t *testing.T) {
	simtest.RunScript(t, `
		radios alice bob
		server north alice bob
		config bob: answer = 'manual'
		sleep 2s
		alice: private bob --emergency --manual &
		bob: expect call.incoming type=emergency
		bob: accept
		bob: expect call.established via=direct
		cut alice | bob
		bob: expect call.established via=server type=emergency within 5s`)
}

func TestAPersonWhoHasDeclinedIsNotCalledAgain(t *testing.T) {
	simtest.RunScript(t, `
		radios alice bob carol
		server north alice bob carol
		sleep 2s
		alice: private bob carol --emergency &
		bob: expect call.incoming type=emergency
		carol: expect call.incoming type=emergency
		bob: reject
		bob: expect no call.incoming within 2m
		carol: expect call.incoming type=emergency within 0s`)
}

func TestAnAdhocEmergencyReachesItsMembersWithoutAServer(t *testing.T) {
	simtest.RunScript(t, `
		radios alice bob carol
		sleep 2s
		alice: adhoc bob carol --emergency &
		sleep 2s
		alice: ptt press
		sleep 600ms
		alice: ptt release
		bob: expect transmission.received user=alice type=emergency
		carol: expect transmission.received user=alice type=emergency`)
}

func TestTheOneWayThatTheUserHasNamedHoldsAfterARestart(t *testing.T) {
	simtest.RunScript(t, `
		radios alice bob
		server north alice bob
		sleep 2s
		alice: private bob --emergency --via server
		kill north
		restart alice
		bob: expect no call.established via=direct within 1m`)
}
