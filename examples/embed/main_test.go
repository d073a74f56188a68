package main

func Example() {
	main()
	// Unordered output:
	// alice decided "block hash" at grade 2
	// bob decided "block hash" at grade 2
	// carol decided "block hash" at grade 2
	// dave decided "block hash" at grade 2
}
