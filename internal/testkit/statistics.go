package testkit

import "math"

// ChiSquare measures how far counts are from shares in proportion to weights.
func ChiSquare(counts []int, weights []uint64) (distance float64) {
	var draws, total float64
	for i := range counts {
		draws, total = draws+float64(counts[i]), total+float64(weights[i])
	}
	for i, count := range counts {
		expected := draws * float64(weights[i]) / total
		distance += math.Pow(float64(count)-expected, 2) / expected
	}
	return distance
}
