package sim

// silent never sends anything.
var silent = &strategy{"silent", func(*world, int) puppet {
	return &eachRound{act: func(int) {}}
}}
