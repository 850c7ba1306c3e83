import { MikroOrmModule } from '@mikro-orm/nestjs';
import { type DynamicModule, Module } from '@nestjs/common';
import { EntityGraphModule } from 'nestjs-entity-graph';
import { AlbumsController } from './albums/albums.controller.js';
import { ArtistsController } from './artists/artists.controller.js';
import { AuditService } from './checkout/audit.service.js';
import { CheckoutController } from './checkout/checkout.controller.js';
import { CheckoutService } from './checkout/checkout.service.js';
import { ReceiptsService } from './checkout/receipts.service.js';
import { CustomersController } from './customers/customers.controller.js';
import { ormConfig } from './database/orm-config.js';
import * as entities from './entities.js';
import { ExplorerController } from './explorer/explorer.controller.js';
import { InvoicesController } from './invoices/invoices.controller.js';
import { PlaylistsController } from './playlists/playlists.controller.js';
import { TracksController } from './tracks/tracks.controller.js';

@Module({
  imports: [MikroOrmModule.forFeature(Object.values(entities)), EntityGraphModule.forRoot({ lazyLoading: 'throw' })],
  controllers: [
    InvoicesController,
    CustomersController,
    ArtistsController,
    AlbumsController,
    TracksController,
    PlaylistsController,
    CheckoutController,
    ExplorerController,
  ],
  providers: [CheckoutService, AuditService, ReceiptsService],
})
export class AppModule {
  static forDatabase(url: string): DynamicModule {
    return { module: AppModule, imports: [MikroOrmModule.forRoot(ormConfig(url))] };
  }
}
