// Package signal holds the on-network protocols, which a radio and a server share: the bodies of
// MCPTT's SIP, transactions and dialogs, and floor control. None of it does I/O.
//
// Its packages may import only the library packages, base and api.
package signal
