dnl For sendmail.mc, before the MAILER lines; then rebuild sendmail.cf and restart.
dnl With F=T, senders are told to try later while chkmail is down. Without it, mail goes by unfiltered.
INPUT_MAIL_FILTER(`chkmail', `S=inet:7357@127.0.0.1, F=T, T=C:30s;S:30s;R:30s;E:5m')dnl
