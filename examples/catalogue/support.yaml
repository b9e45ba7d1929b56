# A deadline in business hours. The clock cannot pause while a ticket is on hold.
version: 1
name: support
epoch: 1m

processes:
  desk:
    topic: desk.events
    keys: {ticket: event.ticket}
    propositions:
      due:
        when: event.type == "Opened"
        at: businessTime(timestamp, duration("4h"), "Mon-Fri 09:00-17:00", "Europe/Berlin")
      answered: event.type == "Answered"

properties:
  answered-in-time:
    description: A ticket is answered within four business hours.
    rule: due only after answered within 30d
