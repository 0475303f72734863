export default {
  name: 'failing',
  measure(image, options, { index }) {
    if (index === 1) throw new Error('no mouse in sight');
    return { found: 1 };
  },
};
