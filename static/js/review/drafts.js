// What has been typed or marked for a case outlives a reload, a failed request and an undo.
const KEPT = 50;

const read = () => JSON.parse(sessionStorage.getItem("drafts") ?? "[]");

export function loadDraft(caseId) {
  return read().find((draft) => draft.caseId === caseId) ?? { note: "", marked: [] };
}

export function saveDraft(caseId, note, marked) {
  const others = read().filter((draft) => draft.caseId !== caseId);
  sessionStorage.setItem("drafts", JSON.stringify([{ caseId, note, marked }, ...others].slice(0, KEPT)));
}
