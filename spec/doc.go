// Package spec is the specification of byz3 and byz3-express, in the files that
// end in .spec. Its tests prove their properties and hold package protocol to
// their rules; the script named check runs them. README.md explains the notation.
package spec
