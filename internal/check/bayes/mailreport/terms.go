package mailreport

import (
	"slices"
	"strings"
	"unicode"

	"chkmail/internal/sys/ascii"
)

// stems begin the words in which mail systems speak of their work.
var stems = strings.Fields(`
	mail email messag deliver undeliver recipient sender address domain server host postmaster administrator admin
	smtp dns mx relay queue retry retries resend attempt reject bounce permanent temporar error fail header quota
	unknown timeout connection diagnos transcript remote policy policies spam abuse report dmarc dkim spf tls
	sent subject receipt display group permission forward inbox automatic notification probl sorry denied banned block

	nachricht zustell zugestellt unzustell empfänger absender adres postfach fehler betreff gesendet gelesen empfangs gruppe
	courri serveur destinata expéditeur remis distribu erreur objet envoy accusé
	mensaje correo entreg direcci destinatári mensage endereç grupo grupp asunto assunto enviad
	consegn recapit indirizz oggetto inviat
	bericht bezorg ontvanger afzender groep onderwerp verzonden
	meddel levere mottag modtag besked melding viesti ryhm
	wiadomo dostarcz odbiorc grup zpráv doruč správ skupin üzenet csoport mesaj ileti pesan nhóm
	письм сообщени достав получател адрес сервер ошибк почт групп повідомлен лист груп
	μήνυμα μηνύμα παράδοσ ομάδ
`)

var stemsByInitial = func() (sorted [256][]string) {
	for _, stem := range stems {
		sorted[stem[0]] = append(sorted[stem[0]], stem)
	}
	return sorted
}()

// fragments are the same in scripts that join words or put particles before them.
var fragments = strings.Fields(`
	メール メッセージ 配信 送信 宛先 アドレス エラー サーバ グループ 投稿 開封
	邮件 郵件 投递 退信 收件 发送 地址 群组 群組 论坛 網上論壇
	메일 메시지 전송 주소 그룹 อีเมล ข้อความ กลุ่ม संदेश समूह رسال رسائل مجموع بريد הודע קבוצ
`)

// countTerms counts the words of a sentence that speak of mail, a server's status code among them.
func countTerms(sentence string) (count int) {
	sentence = strings.ToLower(sentence)
	for word := range strings.FieldsFuncSeq(sentence, func(r rune) bool { return !unicode.IsLetter(r) }) {
		if slices.ContainsFunc(stemsByInitial[word[0]], func(stem string) bool { return strings.HasPrefix(word, stem) }) {
			count++
		}
	}
	if !ascii.Is(sentence) {
		for _, fragment := range fragments {
			count += strings.Count(sentence, fragment)
		}
	}
	if strings.ContainsAny(sentence, "45") && statusCode.MatchString(sentence) {
		count += 2 // the words after it are the other server's, and may be any
	}
	return count
}

// legalStems are found in the footers that firms add to all their mail.
var legalStems = strings.Fields(`
	confidential privileged intended meant addressee disclos prohibit unauthori unlawful liabil liable disclaim destroy delete
	notify registered regulated ltd limited llp plc opinions views virus responsib copying copies distribut dissemin solely
	vertraulich geschützt irrtümlich vernichten unbefugt gestattet geschäftsführ amtsgericht handelsregister gmbh
	confidentiel interdit détruire responsabilit confidencial prohibid riservat vietat vertrouwelijk aansprakelijk
`)

// countLegalTerms counts the different legalStems in a text.
func countLegalTerms(text string) (count int) {
	text = strings.ToLower(text)
	for _, stem := range legalStems {
		if strings.Contains(text, stem) {
			count++
		}
	}
	return count
}
