// Timecodes as people type them. The gateway judges whether a label exists at its rate.

export const NO_TIMECODE = "--:--:--:--";

/** Digits fill from the right, as on an edit controller: 1001000 is 01:00:10:00. Else null. */
export function parseTimecode(text) {
  const parts = text.trim().split(/[:;. ]/);
  const separated = parts.length > 1;
  if (separated && !parts.every((part) => /^\d\d?$/.test(part))) return null;
  const digits = parts.map((part) => (separated ? part.padStart(2, "0") : part)).join("");
  return /^\d{1,8}$/.test(digits) ? digits.padStart(8, "0").match(/../g).join(":") : null;
}
