/** For text and quoted attributes. Mustache's own also rewrites "/" and "=", which garbles URLs. */
export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
