package main

func Example() {
	main()
	// Output:
	// guest-1 holds 12A
	// guest-2 wants it too: another record holds the unique key
	// the leader is gone
	// guest-1 pays the next one: {Seat:12A}
}
