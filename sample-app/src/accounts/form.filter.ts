import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  HttpStatus,
} from '@nestjs/common';
import type { Request, Response } from 'express';

export const SIGN_IN = { title: 'Sign in', action: '/sign-in' };
export const SIGN_UP = { title: 'Sign up', action: '/sign-up', isNew: true };
export const CODE = { title: 'Enter your code', view: 'code' };

/** Answers a refusal with the form and the reason, in place of JSON. */
@Catch(HttpException)
export class FormFilter implements ExceptionFilter {
  constructor(private readonly form: { title: string; view?: string }) {}

  catch(exception: HttpException, host: ArgumentsHost): void {
    const http = host.switchToHttp();
    const status = exception.getStatus();
    const error =
      {
        [HttpStatus.TOO_MANY_REQUESTS]:
          'Two accounts have been made from here already. Sign in to one of them.',
        [HttpStatus.FORBIDDEN]: 'Sign-ups from here are not accepted.',
      }[status] ?? exception.message;
    const { username } = (http.getRequest<Request>().body ?? {}) as { username?: unknown };
    http
      .getResponse<Response>()
      .status(status)
      .render(this.form.view ?? 'form', {
        ...this.form,
        error,
        username: typeof username === 'string' ? username : '',
      });
  }
}
