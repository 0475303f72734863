const VALUES = [
  { n: NaN },
  undefined,
  { n: -Infinity, list: [1, NaN] },
  { n: 3, list: Array(4000).fill(0.1) },
];

export default {
  name: 'uneven',
  measure(image, options, { index }) {
    if (!VALUES[index]) throw new Error('no luck');
    return VALUES[index];
  },
};
