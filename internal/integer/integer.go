// Package integer holds the arithmetic of periods.
package integer

// GCD returns the greatest common divisor of two numbers that are not negative.
// That of 0 and b is b.
func GCD[T int | int64](a, b T) T {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
