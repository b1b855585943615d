import { Injectable } from '@nestjs/common';

/** A real site sends a mail or a text message. Here the terminal is the user's inbox. */
@Injectable()
export class Mailer {
  sendCode(userId: string, code: string): void {
    console.log(`Sign-in code for ${userId}: ${code}`);
  }
}
