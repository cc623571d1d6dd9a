package double

import "testing"

func TestASumKeepsWhatAFloat64WouldDrop(t *testing.T) {
	v := Vector{High: []float64{1e20}, Low: []float64{0}}
	v.Add(0, 3, 0.25)
	v.Add(0, -1e20, 0)
	v.Set(0, v.High[0], v.Low[0])
	if high, low := v.At(0); high != 3.25 || low != 0 {
		t.Errorf("1e20 + 3.25 − 1e20 is %v + %v", high, low)
	}
}

// (1 + 2⁻³⁰)·(1 + 2⁻³⁰ + 2⁻⁷⁰) = 1 + 2⁻²⁹ + 2⁻⁶⁰ + 2⁻⁷⁰ + 2⁻¹⁰⁰.
func TestTimesIsExact(t *testing.T) {
	if product, rest := Times(1+0x1p-30, 1+0x1p-30, 0x1p-70); product != 1+0x1p-29 || rest != 0x1p-60+0x1p-70+0x1p-100 {
		t.Errorf("the product is %x + %x", product, rest)
	}
}

func TestAddScaledKeepsTheDigitsThatThereIsRoomFor(t *testing.T) {
	x := Vector{High: []float64{1 + 0x1p-30}, Low: []float64{0x1p-70}}
	for precise, want := range map[bool]float64{false: 0, true: 0x1p-60 + 0x1p-70 + 0x1p-100} {
		v := New(1, precise)
		v.AddScaled(1+0x1p-30, x)
		if high, low := v.At(0); high != 1+0x1p-29 || low != want {
			t.Errorf("precise %v: the sum is %x + %x", precise, high, low)
		}
	}
}
