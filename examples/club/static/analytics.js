// Stands in for a tracker. It counts page views in a cookie, and sends nothing anywhere.
{
  const visits = Number(/(?:^|; )club_visits=(\d+)/.exec(document.cookie)?.[1] ?? 0) + 1;
  document.cookie = `club_visits=${visits}; path=/; max-age=${30 * 86400}; samesite=lax`;
  document.getElementById("visits").textContent = `Analytics is on. Pages seen: ${visits}.`;
}
