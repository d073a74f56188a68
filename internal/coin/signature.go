package coin

import bls "github.com/cloudflare/circl/ecc/bls12381"

// Signatures are on G1, where they are short and quick, and keys on G2. They are
// those of CIRCL's sign/bls, which hides the points that interpolation needs.
const (
	CommitmentSize = bls.G2SizeCompressed
	SecretSize     = bls.ScalarSize
	signatureSize  = bls.G1SizeCompressed

	hashTag = "BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_"
)

func hashToCurve(name []byte) *bls.G1 {
	message := new(bls.G1)
	message.Hash(name, []byte(hashTag))
	return message
}

func keyOf(secret *bls.Scalar) *bls.G2 {
	key := new(bls.G2)
	key.ScalarMult(secret, bls.G2Generator())
	return key
}

func sign(secret *bls.Scalar, message *bls.G1) []byte {
	var signature bls.G1
	signature.ScalarMult(secret, message)
	return signature.BytesCompressed()
}

func verify(key *bls.G2, message, signature *bls.G1) bool {
	// A dealer can make a share zero, and then its signatures are zero too.
	if key.IsIdentity() || signature.IsIdentity() {
		return key.IsIdentity() && signature.IsIdentity()
	}
	return bls.ProdPairFrac([]*bls.G1{message, signature}, []*bls.G2{key, bls.G2Generator()}, []int{1, -1}).IsIdentity()
}
