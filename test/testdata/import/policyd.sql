-- As mysqldump writes it.
/*!40101 SET NAMES utf8 */;
DROP TABLE IF EXISTS `whitelist`;
CREATE TABLE `whitelist` (
  `_whitelist` char(15) NOT NULL default '',
  `_description` char(60) NOT NULL default '',
  `_expire` int(10) unsigned NOT NULL default '0',
  UNIQUE KEY `_whitelist` (`_whitelist`)
) ENGINE=MyISAM;
LOCK TABLES `whitelist` WRITE;
INSERT INTO `whitelist` VALUES ('172.%.%.%','# the office\'s\nBlockConnect:DEFAULT YES',0),('10.%','# never worked',0),('192.0.2.8','# autowhitelisted host',4000000000),('192.0.2.9','',1);
UNLOCK TABLES;

-- As an admin types it.
GRANT ALL ON policyd.* TO postfix@"192.168.0.0/255.255.255.0" \
  IDENTIFIED by 's3cret-word';
INSERT INTO whitelist_sender (_whitelist,_description) \
  VALUES ('Friend@Partner.example','# one address'), ('@good.example','# a domain');
INSERT INTO whitelist_dnsname (_whitelist) VALUES ('%.out.example'), ('n1_.bulk.example'), ('mx.exact.example');
INSERT INTO blacklist VALUES ('203.0.113.%','# spam',0), ('198.51.100.7','# helo abuse',UNIX_TIMESTAMP()+3600),
  ('198.51.100.8','',UNIX_TIMESTAMP()-1), ('100.64.%.%','',UNIX_TIMESTAMP()+3600);
INSERT INTO blacklist_sender (_blacklist) VALUES ('@bad.example'), ('one@mixed.example');
INSERT INTO blacklist_dnsname (_blacklist) VALUES ('adsl-%.isp.example');
INSERT INTO blacklist_helo (_helo) VALUES ('192.168.0.2'), ('[192.168.0.2]'), ('localhost'), ('999.1.1.1');
INSERT INTO helo VALUES ('198.51.100.20','a.example',UNIX_TIMESTAMP()+60), ('198.51.100.20','b.example',UNIX_TIMESTAMP()+60);
INSERT INTO spamtrap (_rcpt,_active) VALUES ('spam@trap.example', 1), ('old@trap.example', 0);

INSERT INTO policy (_rcpt,_optin,_priority) VALUES ('@grey.example', 1, 10), ('boss@grey.example', 0, 50), ('low@grey.example', 0, 5);
INSERT INTO policy (_rcpt,_optin,_priority) VALUES ('@plain.example', 0, 10), ('keen@plain.example', 1, 50);
INSERT INTO policy_training (_rcpt,_expire) VALUES \
  ('new@grey.example', UNIX_TIMESTAMP() ), ('trained@grey.example', UNIX_TIMESTAMP()-8*86400);
INSERT INTO triplet VALUES ('known@far.example','u@grey.example','192.0.2',UNIX_TIMESTAMP()-9000000,UNIX_TIMESTAMP()-86400,7),
  ('waited@far.example','u@grey.example','192.0.2',UNIX_TIMESTAMP()-300,UNIX_TIMESTAMP()-300,0),
  ('early@far.example','u@grey.example','192.0.2',UNIX_TIMESTAMP(),UNIX_TIMESTAMP(),0),
  ('gone@far.example','u@grey.example','192.0.2',1000,1000,3);

INSERT INTO throttle \
 (_from,_count_max,_quota_max,_time_limit,_mail_size,_date,_priority)
 VALUES ('@firm.example',    # domain
          2,                 # messages in a period
          250000000,         # bytes (that's 250 MB)
          86400,             # the period
          1000,              # the largest message
          UNIX_TIMESTAMP(),  # now
          5);                # priority
INSERT INTO throttle (_from,_count_max,_priority) VALUES ('vip@firm.example',3,10), ('low@firm.example',99,1),
  ('alice',1,0), ('192.0.2.%',2,5), ('192.0.2.1',1,10), ('192.0.2.2',99,1);
INSERT INTO throttle_rcpt (_rcpt,_count_max,_time_limit)
 VALUES ('sms@plain.example', # recipient
          1,
          86400,
          UNIX_TIMESTAMP()); # one value too many
