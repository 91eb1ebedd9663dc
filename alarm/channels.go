package alarm

// A ChannelMap gives the condition that each Fast Format channel, counted from
// 1, reports for one transmitter. A channel that it lacks has its usual meaning.
type ChannelMap map[int]Condition
