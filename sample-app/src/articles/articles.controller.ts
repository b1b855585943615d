import { Controller, Get, NotFoundException, Param, Render, Req } from '@nestjs/common';
import type { Request } from 'express';
import { Fingerprint, HitCountService } from 'nest-fingerprint';
import { ARTICLES } from './articles.js';

@Controller()
@Fingerprint()
export class ArticlesController {
  constructor(private readonly hits: HitCountService) {}

  @Get()
  @Render('home')
  async list(@Req() req: Request): Promise<object> {
    // One query, however long the list.
    const counts = await this.hits.countForObjects(req, ARTICLES);
    const articles = ARTICLES.map((article) => ({
      ...article,
      url: article.getAbsoluteUrl(),
      hits: counts.get(article),
    }));
    return { title: 'Articles', articles };
  }

  @Get('articles/:slug')
  @Render('article')
  show(@Param('slug') slug: string): object {
    const article = ARTICLES.find((one) => one.slug === slug);
    if (!article) throw new NotFoundException('There is no such article.');
    return { ...article };
  }
}
