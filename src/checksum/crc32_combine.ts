const POLYNOMIAL = 0xedb88320;
/** In a CRC's bit order the top bit stands for x⁰. */
const ONE = 0x80000000;
const X_TO_THE_8 = ONE >>> 8;

/** The CRC-32 of two pieces joined, from the CRC of each and the length of the second. */
export function combineCrc32(first: number, second: number, secondLength: number): number {
  // Appending a byte multiplies the remainder by x⁸; the power is found by squaring.
  let shifted = first;
  for (let factor = X_TO_THE_8, count = secondLength; count > 0; count = Math.floor(count / 2)) {
    if (count % 2 === 1) shifted = multiply(shifted, factor);
    factor = multiply(factor, factor);
  }
  return (shifted ^ second) >>> 0;
}

function multiply(left: number, right: number): number {
  let product = 0;
  for (let bit = ONE; bit !== 0; bit >>>= 1) {
    if (left & bit) product ^= right;
    right = (right >>> 1) ^ (right & 1 ? POLYNOMIAL : 0);
  }
  return product;
}
