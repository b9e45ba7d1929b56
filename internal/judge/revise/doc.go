// Package revise judges one group's properties from the journals of its members,
// and judges keys again when their facts come late. Like package judge, on which
// it stands, it does no I/O and reads no clock.
//
// # Two judges, and the history between them
//
//	         base                    lead
//	----------|-----------------------|-------------|--> epochs
//	 settled  |        history        |   waiting   frontiers
//
// The lead gives the verdicts, as soon as all members' frontiers allow. The base
// is a second judge of the same facts. It gives nothing, and trails at the least
// floor: the epoch below which no member will have a late fact. The facts between
// the two are the history, which is kept as packed bytes.
//
// A late fact can change only its own key or, through links, the keys tied to it.
// Such a key is copied from the base and taken through its history twice, without
// and with the late facts. The difference is published: new verdicts, and updates
// that retract or reinstate earlier ones. The second result replaces the key in
// the lead. Until some entry has a floor below its frontier, there is no base.
//
// # Rounds
//
// Every member of a group runs a Judge, and all must publish the same updates
// under the same sequence numbers. So they must take late facts in the same
// order and with their leads in the same place. Rounds see to that. A member that
// has late facts moves to a higher round, and the others follow once they see it.
// A round's point is the least frontier at which a member reached it. The lead
// stops there until all members have, and then takes in that round's late facts
// together. All that is published thus follows from the journals alone, however
// they are batched or interleaved.
//
// # The ledger
//
// The ledger holds what numbering the updates takes: the latest update of each
// verdict that can still get another. It also watches missed deadlines, to say
// when they are met late, and follows partial verdicts to their final ones.
//
// # Restarts
//
// A snapshot has the base, the ledger, and where the lead was. The history is in
// the journals already. After Restore they are read again from Needed on, and the
// lead is rebuilt from the base without a word.
package revise
