import { StrictMode, useEffect, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { agent, API, call, signedIn } from './api.js';

function App() {
  const [article, setArticle] = useState<object>();
  const [order, setOrder] = useState<object>();
  useEffect(() => void signedIn.then(() => call('/articles/1')).then(setArticle), []);

  async function buy() {
    const { eventId } = await agent.get({ fresh: true });
    setOrder(await call('/orders', { eventId }));
  }

  async function openAdmin() {
    location.assign(API + (await call('/admin-link', {})).path);
  }

  return (
    <>
      {article && <output id="article">{JSON.stringify(article)}</output>}
      {order && <output id="order">{JSON.stringify(order)}</output>}
      <button onClick={buy}>Buy</button>
      <button onClick={openAdmin}>Admin</button>
    </>
  );
}

createRoot(document.querySelector('main') as Element).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
